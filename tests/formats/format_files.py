"""Small files of our own making, in every format that is read."""

import io
import zipfile
from xml.sax.saxutils import escape

import numpy as np
from checkout import faultgrid

XYZ = np.array(
    [
        [461288.81, 5933414.92, -1640.4],
        [462749.34, 5932898.5, -1603.03],
        [461317.5, 5931898.04, -995.125],
        [462698.16, 5934227.79, -1599],
    ]
)


def rows(template="{x},{y},{z}", spell=str):
    """Return XYZ as lines of text. `n` in the template counts from 1."""
    return "".join(
        template.format(n=n, x=spell(x), y=spell(y), z=spell(z)) + "\n"
        for n, (x, y, z) in enumerate(XYZ.tolist(), 1)
    )


def workbook(sheets, prolog=""):
    """Return an .xlsx of {name: rows}; a sheet given as a string is its raw XML."""
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    strings = []

    def cell(value, place):
        if not isinstance(value, str):
            return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'
        strings.append(f"<si><t>{escape(value)}</t></si>")
        return f'<c r="{place}" t="s"><v>{len(strings) - 1}</v></c>'

    def links(*pairs):
        each = f'<Relationship Id="r{{}}" Type="{office}/{{}}" Target="{{}}"/>'
        body = "".join(each.format(n, *pair) for n, pair in enumerate(pairs))
        return f"<Relationships>{body}</Relationships>"

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as book:
        for n, content in enumerate(sheets.values()):
            if not isinstance(content, str):
                content = "".join(
                    f'<row r="{r}">'
                    + "".join(cell(value, f"{chr(65 + c)}{r}") for c, value in enumerate(row))
                    + "</row>"
                    for r, row in enumerate(content, 1)
                    if row
                )
            xml = f"{prolog}<worksheet><sheetData>{content}</sheetData></worksheet>"
            book.writestr(f"xl/worksheets/s{n}.xml", xml)
        entries = "".join(f'<sheet name="{name}" r:id="r{n}"/>' for n, name in enumerate(sheets))
        parts = [("worksheet", f"worksheets/s{n}.xml") for n in range(len(sheets))]
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{office}">{entries}</workbook>')
        book.writestr("xl/_rels/workbook.xml.rels", links(*parts, ("sharedStrings", "/xl/t.xml")))
        book.writestr("xl/t.xml", f"<sst>{''.join(strings)}</sst>")
        book.writestr("_rels/.rels", links(("officeDocument", "xl/workbook.xml")))
    return buffer.getvalue()


def plane(cell=(10, 25)):
    """z = x + 2y from the grid's corner, with blanks, at map coordinates."""
    spec = faultgrid.GridSpec.from_bounds(461000, 5932000, 461130, 5932175, cell)
    values = (spec.x - 461000) + 2 * (spec.y[:, None] - 5932000) + 0.125
    values[0, 1] = values[4, 5] = np.nan
    return faultgrid.Grid(values, spec)


def irap_text(values, origin=(1000, 2000), steps=(10, 20), angle=0):
    """Return an Irap grid whose first row and column hold the origin."""
    (count, columns), (x, y), (dx, dy) = values.shape, origin, steps
    limits = f"{x} {x + (columns - 1) * dx} {y} {y + (count - 1) * dy}"
    body = "\n".join(" ".join(map(str, row)) for row in np.nan_to_num(values, nan=9999900).tolist())
    return f"-996 {count} {dx} {dy}\n{limits}\n{columns} {angle} {x} {y}\n0 0 0 0 0 0 0\n{body}\n"


def comma(number):
    return str(number).replace(".", ",")


def grouped(number, marks=",."):
    return f"{number:,.3f}".translate(str.maketrans(",.", marks))


CLEAN = "x,y,z\n" + rows()
NAMED = "Brønn,x,y,Höhe\n" + rows("Å-{n},{x},{y},{z}")
SHEET = [["Well", "Easting", "Northing", "TVDSS"], *(["A", *row] for row in XYZ.tolist())]
ZMAP_FIELDS = "@FREE POINT, DATA, 80, 1\nX (EASTING), 1, 1, 1\nY (NORTHING), 2, 2, 1\nZ, 3, 3, 1\n"

# Each holds XYZ.
TABLES = {
    "clean": CLEAN,
    **{name: NAMED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": NAMED.encode("cp1252"),
    "cp1251": ("Скважина;X;Y;Глубина\n" + rows("Юг;{x};{y};{z}", comma)).encode("cp1251"),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": "X;Y;Z\n" + rows("{x};{y};{z}", comma),
    "excel's hint": "sep=;\nX;Y;Z\n" + rows("{x};{y};{z}"),
    "tabs": "EAST\tNORTH\ttvdss\n" + rows("{x}\t{y}\t{z}", comma),
    "aligning tabs": "x\t\ty\tz\n" + rows("{x}\t\t{y}\t{z}").replace("\t\t", "\t", 1),
    "spaces and commas": rows("  {x}  {y} {z}", comma),
    "padded commas": "x , y , z\n" + rows("{x}, {y}, {z}"),
    "bars": "x|y|z\n" + rows("{x}|{y}|{z}"),
    "quoted decimal commas": "x,y,z\n" + rows('"{x}","{y}","{z}"', comma),
    "thousands": "x,y,z\n" + rows('"{x}","{y}","{z}"', grouped),
    "german thousands": "x;y;z\n" + rows("{x};{y};{z}", lambda v: grouped(v, ".,")),
    "french thousands": "x\ty\tz\n" + rows("{x}\t{y}\t{z}", lambda v: grouped(v, " ,")),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "fortran": rows("{x} {y} {z}", lambda v: f"{v:.10E}".replace("E", "D")),
    "titles": "Top Reek, 2024, rev 3\n\nExported 12 03 2024\n" + CLEAN,
    "padded title": "Top Reek,,\n,,\n" + CLEAN + ",,\n,,\n",
    "title and no header": "Picks on Top Reek\n" + rows("{x} {y} {z}"),
    "three-word title": "Top Reek picks\n\n" + rows("{x},{y},{z}"),
    "count and no header": "4\n" + rows("{x} {y} {z}"),
    "comments": "# made 1,2,3 times over, by hand\n" + CLEAN.replace("\n4", "\n# note\n\n4"),
    "comment as header": "# id z x y\n" + rows("{n} {z} {x} {y}"),
    "units": "Easting (m),Northing (m),Depth [m]\nm,m,m\n" + rows(),
    "spaced units": "X (m) Y (m) Z (m)\n" + rows("{x} {y} {z}"),
    "no header": rows(),
    "no header, names": rows("OP-{n},{x},{y},{z}"),
    "trailing delimiter": "x,y,z,\n" + rows("{x},{y},{z},"),
    "reordered": "TVDSS,lat,ID,LON\n" + rows("{z},{y},{n},{x}"),
    "both systems": "lon,lat,UTM_X,UTM_Y,elev\n" + rows("2.{n},60.{n},{x},{y},{z}"),
    "numbered wells": "Well,x,y,Top Reek\n" + rows("17{n},{x},{y},{z}"),
    "row numbers": "#,x,y,top\n" + rows("{n},{x},{y},{z}"),
    "pandas index": ",x,y,top\n" + rows("{n},{x},{y},{z}"),
    "marked names": "well,x,y,z\n" + rows("#{n},{x},{y},{z}"),
    "spaced names": "well x y z\n" + rows("OP{n} {x} {y} {z}").replace("OP2", "OP 2 A"),
    "all names spaced": "Well   X   Y   Z\n" + rows("NO 15/9-{n} A   {x}   {y}   {z}"),
    "broken cells": "x,y,z,note\n" + rows('{x},{y},{z},"a, b\nc"'),
    "broken header": 'x,y,"Depth\n(m)"\n' + rows(),
    "stray quotes": "well,x,y,z\n" + rows('",{x},{y},{z}'),
    "remarks": CLEAN.replace("\n4", ",see log\n4").replace("z,see log", "z"),
    "sums beside": workbook({"A": [*SHEET[:2], [*SHEET[2], None, "Mean", 3], *SHEET[3:]]}),
    "numbered and named": rows('{n}a,"OP {n}",{x},{y},{z}'),
    "years": "x,y,z,2019,2020\n" + rows("{x},{y},{z},1,2"),
    "petrel": "# Petrel Points with attributes\nVERSION 1\nBEGIN HEADER\nX\nY\nZ\n"
    "STRING,Well name\nFLOAT,Dip angle\nEND HEADER\n" + rows('{x} {y} {z} "OP {n}" 3.5'),
    "rms": "String Well\nFloat Dip\n" + rows("{x} {y} {z} OP_{n} UNDEF"),
    "charisma": rows("INLINE :  10 XLINE :1234{n}  {x} {y} {z}"),
    "zmap": ZMAP_FIELDS + "@\n" + rows("{x} {y} {z}"),
    "xlsx": workbook({"Picks": SHEET}),
    "xlsx with notes": workbook({"Notes": [["Read me"]], "Picks": [["Top Reek"], [], *SHEET]}),
    "xlsx of text": workbook({"A": [[None, *map(comma, row)] for row in SHEET]}),
}

# Each holds the lines (0 0, 10 5.5, 20 0) and (5 30, 6 40), with these names and heights.
LINE_FILES = {
    "bln": ('3,1 "A b"\n0,0\n10,5.5\n20,0\n2,0,"C"\n5,30\n6,40\n', ["A b", "C"], None),
    "bare bln": ("3\n0 0 7\n10 5.5 7\n20 0 7\n\n2\n5 30 8\n6 40 8", ["", ""], [7, 8]),
    "bln from excel": ("3;1;A\n0;0;\n10;5,5;\n20;0;\n2;1;C\n5;30;\n6;40;\n", ["A", "C"], None),
    "irap": ("0 0 7\n10 5.5 7\n20 0 7\n999 999 999\n5 30 8\n6 40 8\n999 999 999", ["", ""], [7, 8]),
    "gmt": ('# x\n> -L"A b" -Z7\n0 0\n10 5.5\n20 0\n> C -Z8\n5 30\n6 40\n', ["A b", "C"], [7, 8]),
    "gmt with nan": ("0 0\n10 5.5\n20 0\nNaN NaN\n5 30\n6 40\n", ["", ""], None),
    "blank rows": ("0\t0\n10\t5,5\n20\t0\n\n5\t30\n6\t40\n", ["", ""], None),
    "levels": ("0,0,7\n10,5.5,7\n20,0,7\n5,30,8\n6,40,8\n", ["", ""], [7, 8]),
    "labels": ("0 0 A\n10 5.5 A\n20 0 A\n5 30 C\n6 40 C\n", ["A", "C"], None),
    "zmap": (
        ZMAP_FIELDS + "SEG I.D., 4, 35, 1\n@\n0 0 7 1\n10 5.5 7 1\n20 0 7 1\n5 30 8 2\n6 40 8 2\n",
        ["1", "2"],
        [7, 8],
    ),
    "zmap with nulls": (
        ZMAP_FIELDS + "@\n0 0 1e30\n10 5.5 1e30\n20 0 1e30\n1e30 1e30 1e30\n5 30 1e30\n6 40 1e30\n",
        ["", ""],
        None,
    ),
    "csv": (
        "id,Fault,x,y\n1,Ab,0,0\n2,AB.,10,5.5\n3,,20,0\n1,C,5,30\n2,,6,40\n",
        ["Ab", "C"],
        None,
    ),
    "xlsx": (
        workbook(
            {"F": [["x", "y", "Name"], [0, 0, "A"], [10, 5.5], [20, 0], [5, 30, "C"], [6, 40]]}
        ),
        ["A", "C"],
        None,
    ),
    "geojson": (
        '{"type":"FeatureCollection","features":[{"properties":{"name":"A"},"geometry":{"type":'
        '"LineString","coordinates":[[0,0,7],[10,5.5,7],[20,0,7]]}},{"properties":null,'
        '"geometry":{"type":"LineString","coordinates":[[5,30,8],[6,40,8]]}}]}',
        ["A", ""],
        [7, 8],
    ),
}


def saved(folder, content, name="data"):
    """Write text or bytes to a file whose name says nothing of its format."""
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
