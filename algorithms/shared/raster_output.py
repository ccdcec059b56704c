"""Writes arrays, bands or a stream of tiles as a raster."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ...faultgrid_plugin.core import sizing
from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.raster import Grid, GridSpec
from ...faultgrid_plugin.formats.grids import FORMATS, write_format
from . import geopackage
from .frame import Lattice, wkt_of
from .gdal_errors import gdal_failures
from .job import Job
from .sidecars import write_crs_beside
from .staging import cannot_write
from .text import tr

_INDUSTRY = {end: kind for kind in FORMATS.values() for end in kind.suffixes if end != ".asc"}
MORE_EXTENSIONS = ("asc", "xyz", *(end[1:] for end in _INDUSTRY))  # than QGIS offers
NODATA = float(np.finfo(np.float32).min)  # unlike -9999, never a real depth
_DRIVERS = {"nc": "netCDF", "asc": "AAIGrid", "xyz": "XYZ"}
_BLOCK = 256  # GDAL's usual tile side
# Level 1 deflates floats nearly as far as the default does, and much sooner.
_GEOTIFF = ["COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "TILED=YES", "INTERLEAVE=BAND"]

_Block = tuple[int, int, int, np.ndarray]  # band, row, column, values


@dataclass(frozen=True)
class Encoding:
    """How values are stored: as Float32 or Float64, and what stands for none."""

    double: bool = False
    nodata: float = NODATA

    @classmethod
    def for_values(cls, values: np.ndarray) -> Encoding:
        """Return Float32, unless it could not hold these values or tell them apart."""
        if values.size == 0:
            return cls()
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        size = max(abs(float(low)), abs(float(high)))
        # Float32 has seven digits; keep at least four of them for the relief.
        return cls(double=bool(size > 1e30 or 0 < size < 1e-30 or 0 < high - low < 1e-3 * size))


def check_raster_destination(path: str) -> None:
    """Refuse a name that asks for no format that can hold a surface."""
    if Path(path).suffix.lower() not in _INDUSTRY:
        _driver(Path(path))


def write_raster(job: Job, name: str, lattice: Lattice, values: np.ndarray) -> str:
    """Write one band of ``lattice.spec.shape``, with NaN for none. Returns the output's value."""
    return _write(job, name, lattice, [(1, 0, 0, values)], [""], Encoding.for_values(values))


def write_bands(
    job: Job, name: str, lattice: Lattice, bands: Iterable[np.ndarray], names: Sequence[str]
) -> str:
    """Write one Float32 band for each name. `bands` may be a generator, to save memory."""
    blocks = ((number, 0, 0, values) for number, values in enumerate(bands, 1))
    return _write(job, name, lattice, blocks, names, Encoding())


def write_tiles(
    job: Job, name: str, lattice: Lattice, tiles: Iterable[Grid], encoding: Encoding
) -> str:
    """Write one band from windows of ``lattice.spec``, holding one of them at a time."""

    def blocks() -> Iterator[_Block]:
        for tile in tiles:
            column, row = np.rint(lattice.spec.to_cells(tile.spec.to_map(np.zeros(2))))
            yield 1, int(row), int(column), tile.values

    return _write(job, name, lattice, blocks(), [""], encoding)


def _driver(path: Path) -> Any:
    extension = path.suffix[1:].lower()
    name = _DRIVERS.get(extension) or QgsRasterFileWriter.driverForExtension(extension)
    driver = gdal.GetDriverByName(name) if name and name != "VRT" else None
    about = driver.GetMetadata() if driver else {}
    writes = "DCAP_CREATE" in about or "DCAP_CREATECOPY" in about
    if not writes or "Float32" not in about.get("DMD_CREATIONDATATYPES", "Float32"):
        raise FaultGridError(
            tr(
                'A surface cannot be saved as "{}". End the name in .tif, .asc, .nc, .gpkg, '
                ".zmap, .irap, .gri, .cps or .grd."
            ).format(path.name)
        )
    return driver


def _write(
    job: Job,
    name: str,
    lattice: Lattice,
    blocks: Iterable[_Block],
    names: Sequence[str],
    encoding: Encoding,
) -> str:
    path = Path(job.destination(name))
    if path.suffix.lower() in (".tif", ".tiff"):
        _write_geotiff(job, path, job.staged(path), lattice, blocks, names, encoding)
        return job.destination(name)
    if lattice.frame.angle:
        raise FaultGridError(tr("The raster is rotated. Save it as a .tif, which can record that."))
    if path.suffix.lower() in _INDUSTRY:
        _write_industry(job, path, lattice, blocks, names)
        return job.destination(name)

    driver, target = _driver(path), job.staged(path)
    if driver.ShortName == "GPKG" and len(names) > 1:
        raise FaultGridError(tr("A GeoPackage holds one band of values. Save as .tif or .nc."))
    if encoding.double and "Float64" not in (driver.GetMetadataItem("DMD_CREATIONDATATYPES") or ""):
        encoding = replace(encoding, double=False)
        job.warn(tr("This format rounds values to seven digits. A .tif keeps them all."))
    # Many drivers can only copy a finished raster.
    draft = target.with_name(target.name + ".draft.tif")
    _write_geotiff(job, path, draft, lattice.unflipped(), blocks, names, encoding)
    try:
        source = _convert(job, path, draft, target, driver)
    except sqlite3.Error as error:
        raise cannot_write(path, error) from None
    gdal.GetDriverByName("GTiff").Delete(str(draft))
    return job.load_as(name, source or job.destination(name))


def _write_industry(
    job: Job, path: Path, lattice: Lattice, blocks: Iterable[_Block], names: Sequence[str]
) -> None:
    if len(names) > 1 or lattice.spec.size > sizing.one_piece_limit():
        raise FaultGridError(
            tr('"{}" can hold only one band that fits in memory. Save as .tif.').format(path.name)
        )
    values = np.full(lattice.spec.shape, np.nan)
    for _, row, column, block in blocks:
        values[row : row + block.shape[0], column : column + block.shape[1]] = block
    west, dx, _, north, _, dy = lattice.unflipped().geotransform
    grid = Grid(values, GridSpec(west, north, dx, -dy, *values.shape))
    kind, target = _INDUSTRY[path.suffix.lower()], job.staged(path)
    job.warn(*filter(None, [write_format(target, grid, kind, job.progress.part(0, 0))]))
    write_crs_beside(target, lattice.frame.crs)


def _write_geotiff(
    job: Job,
    path: Path,
    target: Path,
    lattice: Lattice,
    blocks: Iterable[_Block],
    names: Sequence[str],
    encoding: Encoding,
) -> None:
    spec, crs = lattice.spec, lattice.frame.crs
    kind, dtype = (gdal.GDT_Float64, "f8") if encoding.double else (gdal.GDT_Float32, "f4")
    # Sparse, so that closing after a cancel does not first write every missing block.
    options = [*_GEOTIFF, "BIGTIFF=IF_SAFER", "SPARSE_OK=TRUE"]
    with gdal_failures(partial(cannot_write, path)) as check:
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(target), spec.columns, spec.rows, len(names), kind, options
        )
        check()
        try:
            dataset.SetGeoTransform(lattice.geotransform)
            if crs.isValid():
                dataset.SetProjection(wkt_of(crs))
            for number, band_name in enumerate(names, 1):
                dataset.GetRasterBand(number).SetNoDataValue(encoding.nodata)
                if band_name:
                    dataset.GetRasterBand(number).SetDescription(band_name)
            for number, row, column, values in blocks:
                top, left = lattice.file_corner(row, column, *values.shape)
                for start in range(0, len(values), _BLOCK):
                    strip = lattice.flipped(values)[start : start + _BLOCK].astype(dtype, order="C")
                    strip[np.isnan(strip)] = encoding.nodata
                    dataset.GetRasterBand(number).WriteRaster(
                        left, top + start, strip.shape[1], len(strip), strip.tobytes()
                    )
                    dataset.FlushCache()
                    check()
                    job.progress()
        finally:
            del dataset


def _convert(job: Job, path: Path, draft: Path, target: Path, driver: Any) -> str | None:
    """Copy the draft to its format. Returns its source, where the path alone would not do."""
    options, source, written = [], None, str(target)
    if driver.ShortName == "GPKG":
        table = geopackage.free_name(target, path.stem, raster=True)
        geopackage.drop_raster(target, table)
        options = [f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES"]
        if geopackage.table_names(target, rasters=True):
            source, written = f"GPKG:{path}:{table}", f"GPKG:{target}:{table}"
    with gdal_failures(partial(cannot_write, path)) as check:
        copy = driver.CreateCopy(
            str(target),
            gdal.Open(str(draft)),
            options=options,
            callback=lambda *_: not job.feedback.isCanceled(),
        )
        del copy
        job.progress()
        check()
        # Some drivers miss a full disk, so read the end of what they wrote.
        copy = gdal.Open(written)
        check()
        for row in (0, copy.RasterYSize - 1):
            copy.ReadRaster(0, row, copy.RasterXSize, 1)
        del copy
    return source
