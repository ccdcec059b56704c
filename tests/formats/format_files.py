"""Small files of our own making, in every format that is read."""

import io
import itertools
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
    "irap points": rows("{x} {y} {z}") + "999.000000 999.000000 999.000000\n",
    "irap, a set a point": rows("{x} {y} {z}\n999 999 999"),
    "openworks": "@File_Version: 4\n@Project_Type_Name: , 3,A,\n#Horizon_name____-> A\n\n"
    + rows(" 1331.0  200{n}   {x}   {y}   {z}")
    + "EOB\n",
    "inline, crossline": rows("1331\t200{n}\t{x}\t{y}\t{z}"),
    "opendtect": "# 1: X\n# 2: Y\n# 3: Inline\n# 4: Crossline\n# 5: Z (ms)\n# - - - - -\n"
    + rows("{x}\t{y}\t7\t{n}\t{z}"),
    "opendtect, one line": '# "Inline"\t"Crossline"\t"X"\t"Y"\t"Z"\n# - - - - -\n'
    + rows("7\t{n}\t{x}\t{y}\t{z}"),
    "earthvision": "# Type: scattered data\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z meters\n"
    "# Field: 4 column\n# Field: 5 row\n# End:\n" + rows("{x} {y} {z} {n} 1"),
    "earthvision, fixed": "# Field: wellid 1 4 non-numeric\n# Field: y 6 16\n# Field: x 18 28\n"
    "# Field: z 30 40\n# End:\n" + rows("OP-{n} {y:11} {x:11} {z:11}"),
    "gocad": "GOCAD TSurf 1\nHEADER {\nname:F 1 2 3\n}\nZPOSITIVE Elevation\nTFACE\n"
    + rows("VRTX {n} {x} {y} {z} CNXYZ")
    + "TRGL 1 2 3\n" * 9
    + "END\n",
    "gocad properties": "GOCAD VSet 1\nPROPERTIES dip\nESIZES 1\n"
    + rows("PVRTX {n} {x} {y} {z} 5"),
    "cps-3 points": 'FFASCI 0 1 "POINTS" 0 1e+10\nFFATTR 0 1\n' + rows("{x} {y} {z}"),
    "a datum beside": "Well,X,Y,KB Elev,Total Depth,TVDSS\n" + rows("W{n},{x},{y},25,-1700,{z}"),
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
    "cps-3": (
        'FFASCI 0 1 "LINES" 0 1e+10\nFFATTR 0 1\n'
        "->A\n0 0 7\n10 5.5 7\n20 0 7\n->C\n5 30 8\n6 40 8\n",
        ["A", "C"],
        [7, 8],
    ),
    "null rows": ("x,y\n0,0\n10,5.5\n20,0\n-999.25,-999.25\n5,30\n6,40\n", ["", ""], None),
    "bare null rows": (
        "0 0 7\n10 5.5 7\n20 0 7\n-9999 -9999 -9999\n5 30 8\n6 40 8\n",
        ["", ""],
        [7, 8],
    ),
    "order": (
        "fault,order,x,y\nA,3,20,0\nC,2,6,40\nA,1,0,0\nC,1,5,30\nA,2,10,5.5\n",
        ["A", "C"],
        None,
    ),
    "numbered order": (
        "fault_id,vertex_id,x,y\n1,2,10,5.5\n2,2,6,40\n1,1,0,0\n2,1,5,30\n1,10,20,0\n",
        ["1", "2"],
        None,
    ),
    "order alone": ("seq,x,y\n1,0,0\n2,10,5.5\n3,20,0\n1,5,30\n2,6,40\n", ["", ""], None),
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


def gxf_text(values, sense=1, digits=0, header=""):
    """Return a GXF grid of `values`, south row first, on 10 by 20 cells from (1000, 2000)."""
    turned = {1: values, -1: values.T, -2: values[::-1], 2: values[::-1].T}
    turned |= {3: values[::-1, ::-1], -3: values[::-1, ::-1].T, -4: values[:, ::-1]}
    stored = turned.get(sense, values[:, ::-1].T)
    steps = (10, 20) if stored.shape == values.shape else (20, 10)

    def packed(number):
        places = range(digits - 1, -1, -1)
        return "".join(chr(37 + int(number) // 90**place % 90) for place in places)

    def spelt(row):
        if not digits:
            return " ".join(str(-1e32 if np.isnan(value) else value) for value in row)
        cells = ["!" * digits if np.isnan(value) else packed(2 * (value - 100)) for value in row]
        runs = [(cell, len(list(run))) for cell, run in itertools.groupby(cells)]
        return "".join('"' * digits + packed(n) + cell if n > 2 else cell * n for cell, n in runs)

    keys = {"POINTS": stored.shape[1], "ROWS": len(stored), "SENSE": sense, "GTYPE": digits}
    keys |= {"PTSEPARATION": steps[0], "RWSEPARATION": steps[1], "XORIGIN": 1000, "YORIGIN": 2000}
    keys |= {"TRANSFORM": "0.5 100"} if digits else {"DUMMY": -1e32}
    text = "A grid\n" + "".join(f"#{key}\n{value}\n" for key, value in keys.items()) + header
    return text + "#GRID\n" + "".join(spelt(row.tolist()) + "\n" for row in stored)


GXF_VALUES = np.array([[101, 102.5, 102.5, 102.5, 107], [np.nan] * 3 + [140, 150], [200] * 5])
