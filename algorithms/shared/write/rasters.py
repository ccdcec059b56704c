"""Writes arrays, bands or a stream of tiles as a raster."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingUtils, QgsRasterFileWriter

from ....faultgrid_plugin.core import sizing
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.core.raster import Grid, GridSpec, slices_in
from ....faultgrid_plugin.formats.grids.files import FORMATS, GridFormat, write_format
from ..frame import Lattice, wkt_of
from ..gdal_errors import gdal_failures
from ..job import Job
from ..quantity import Quantity
from ..sidecars import check_shared_prj, write_beside, write_prj
from ..text import tr
from .staging import cannot_write, drop_raster, free_name, table_names

_INDUSTRY = {end: kind for kind in FORMATS.values() for end in kind.suffixes if end != ".asc"}
MORE_EXTENSIONS = ("asc", "xyz", *(end[1:] for end in _INDUSTRY))  # than QGIS offers
_DRIVERS = {"nc": "netCDF", "asc": "AAIGrid", "xyz": "XYZ"}
SUPPORT = "FAULTGRID_SUPPORT"  # the metadata key
NODATA = float(np.finfo(np.float32).min)  # unlike -9999, never a real depth
BLOCK = 256  # GDAL's usual tile side
# Level 1 deflates floats nearly as far as the default does, and much sooner.
_GEOTIFF = ["COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "TILED=YES", "INTERLEAVE=BAND"]
Block = tuple[int, int, int, np.ndarray]  # band, row, column, values


@dataclass(frozen=True)
class Encoding:
    """How values are stored: as Float32 or Float64, and what stands for none.

    An uncertainty raster also records its limit of `support`. Values that are not of the data's
    kind, as a thickness is not, have a `name` of their own.
    """

    double: bool = False
    nodata: float = NODATA
    support: float | None = None
    name: str = ""

    @classmethod
    def for_values(cls, values: np.ndarray) -> Encoding:
        """Return Float32, unless it could not hold these values or tell them apart."""
        if values.size == 0:
            return cls()
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        size = max(abs(float(low)), abs(float(high)))
        # Float32 has seven digits; keep at least four of them for the relief.
        return cls(double=bool(size > 1e30 or 0 < size < 1e-30 or 0 < high - low < 1e-3 * size))

    def quantity(self, job: Job) -> Quantity:
        """Return what the values are."""
        return Quantity(self.name, job.quantity.unit) if self.name else job.quantity


def write_geotiff(
    job: Job,
    path: Path,
    target: Path,
    lattice: Lattice,
    blocks: Iterable[Block],
    names: Sequence[str],
    encoding: Encoding,
) -> None:
    spec, crs = lattice.spec, lattice.frame.crs
    kind, dtype = (gdal.GDT_Float64, "f8") if encoding.double else (gdal.GDT_Float32, "f4")
    # Sparse, so that closing after a cancel does not first write every missing block.
    options = [*_GEOTIFF, "BIGTIFF=IF_SAFER", "SPARSE_OK=TRUE"]
    count = 0
    with gdal_failures(partial(cannot_write, path)) as check:
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(target), spec.columns, spec.rows, len(names), kind, options
        )
        check()
        try:
            dataset.SetGeoTransform(lattice.geotransform)
            dataset.SetMetadata(encoding.quantity(job).metadata)
            if encoding.support is not None:
                dataset.SetMetadataItem(SUPPORT, repr(encoding.support))
            if crs.isValid():
                dataset.SetProjection(wkt_of(crs))
            for number, band_name in enumerate(names, 1):
                dataset.GetRasterBand(number).SetNoDataValue(encoding.nodata)
                if job.quantity.unit:
                    dataset.GetRasterBand(number).SetUnitType(job.quantity.unit)
                if band_name:
                    dataset.GetRasterBand(number).SetDescription(band_name)
            for number, row, column, values in blocks:
                top, left = lattice.file_corner(row, column, *values.shape)
                for start in range(0, len(values), BLOCK):
                    strip = lattice.flipped(values)[start : start + BLOCK].astype(dtype, order="C")
                    strip[np.isnan(strip)] = encoding.nodata
                    count += _count_values(strip, encoding)
                    dataset.GetRasterBand(number).WriteRaster(
                        left, top + start, strip.shape[1], len(strip), strip.tobytes()
                    )
                    dataset.FlushCache()
                    check()
                    job.progress()
        finally:
            del dataset
    # With some builds of libtiff, GDAL does not hear of a full disk.
    if _count_in_file(job, target, encoding) != count:
        raise cannot_write(path, tr("only part of it was written"))


def _count_values(values: np.ndarray, encoding: Encoding) -> int:
    return int(np.count_nonzero((values != values.dtype.type(encoding.nodata)) & ~np.isnan(values)))


def _count_in_file(job: Job, target: Path, encoding: Encoding) -> int | None:
    """Return how many pixels of a GeoTIFF hold a value, or None if it is damaged."""
    with suppress(EOFError), gdal_failures(EOFError) as check:
        dataset, count = gdal.Open(str(target)), 0
        check()
        for number, row in product(
            range(dataset.RasterCount), range(0, dataset.RasterYSize, BLOCK)
        ):
            window = 0, row, dataset.RasterXSize, min(BLOCK, dataset.RasterYSize - row)
            raw = dataset.GetRasterBand(number + 1).ReadRaster(*window)
            check()
            count += _count_values(np.frombuffer(raw, "f8" if encoding.double else "f4"), encoding)
            dataset.FlushCache()
            job.progress()
        return count
    return None


def check_raster_destination(path: Path) -> None:
    """Refuse a name that asks for no format that can hold a surface."""
    if path.suffix.lower() not in _INDUSTRY:
        _driver(path)


def write_raster(job: Job, name: str, lattice: Lattice, values: np.ndarray) -> str:
    """Write one band of ``lattice.spec.shape``, with NaN for none. Returns the output's value."""
    return _write(job, name, lattice, [(1, 0, 0, values)], [""], Encoding.for_values(values))


def write_bands(
    job: Job,
    name: str,
    lattice: Lattice,
    bands: Iterable[np.ndarray],
    names: Sequence[str],
    encoding: Encoding,
) -> str:
    """Write one band for each name. `bands` may be a generator, to save memory."""
    blocks = ((number, 0, 0, values) for number, values in enumerate(bands, 1))
    return _write(job, name, lattice, blocks, names, encoding)


def write_tiles(
    job: Job, name: str, lattice: Lattice, tiles: Iterable[Grid], encoding: Encoding
) -> str:
    """Write one band from windows of ``lattice.spec``, holding one of them at a time."""
    return write_tiled_bands(job, name, lattice, ((0, tile) for tile in tiles), [""], encoding)


def write_tiled_bands(
    job: Job,
    name: str,
    lattice: Lattice,
    tiles: Iterable[tuple[int, Grid]],
    names: Sequence[str],
    encoding: Encoding,
) -> str:
    """Write one band for each name, from windows that come with their band's number from 0."""

    def blocks() -> Iterator[Block]:
        for number, tile in tiles:
            rows, columns = slices_in(tile.spec, lattice.spec)
            yield number + 1, rows.start, columns.start, tile.values

    return _write(job, name, lattice, blocks(), names, encoding)


def write_industry_grid(
    job: Job,
    path: Path,
    kind: GridFormat,
    lattice: Lattice,
    values: np.ndarray,
    progress: Progress,
    quantity: Quantity | None = None,
) -> None:
    """Write an unrotated lattice in one of `FORMATS`, with its CRS in a file beside it."""
    west, dx, _, north, _, dy = lattice.unflipped().geotransform
    grid = Grid(values, GridSpec(west, north, dx, -dy, *values.shape))
    target, crs = job.staged(path), lattice.frame.crs
    check_shared_prj(job, path, crs)
    job.warn(*filter(None, [write_format(target, grid, kind, progress)]))
    write_beside(target, crs, (quantity or job.quantity).metadata)
    if (
        kind is FORMATS["esri-ascii"] and path.suffix.lower() == ".asc"
    ):  # its readers look only for a .prj
        write_prj(target, crs)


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
    blocks: Iterable[Block],
    names: Sequence[str],
    encoding: Encoding,
) -> str:
    path = Path(job.destination(name))
    if path.suffix.lower() in (".tif", ".tiff"):
        write_geotiff(job, path, job.staged(path), lattice, blocks, names, encoding)
        return job.destination(name)
    if lattice.frame.angle:
        raise FaultGridError(tr("The raster is rotated. Save it as a .tif, which can record that."))
    if path.suffix.lower() in _INDUSTRY:
        _write_industry(job, name, lattice, blocks, names, encoding)
        return job.destination(name)

    check_shared_prj(job, path, lattice.frame.crs)
    driver, target = _driver(path), job.staged(path)
    if driver.ShortName == "GPKG" and len(names) > 1:
        raise FaultGridError(tr("A GeoPackage holds one band of values. Save as .tif or .nc."))
    if encoding.double and "Float64" not in (driver.GetMetadataItem("DMD_CREATIONDATATYPES") or ""):
        encoding = replace(encoding, double=False)
        job.warn(tr("This format rounds values to seven digits. A .tif keeps them all."))
    # Many drivers can only copy a finished raster.
    draft = target.with_name(target.name + ".draft.tif")
    write_geotiff(job, path, draft, lattice.unflipped(), blocks, names, encoding)
    try:
        source = _convert(job, path, draft, target, driver)
    except sqlite3.Error as error:
        raise cannot_write(path, error) from None
    gdal.GetDriverByName("GTiff").Delete(str(draft))
    if target.with_suffix(".prj").exists():
        write_prj(target, lattice.frame.crs)
    return job.load_as(name, source or job.destination(name))


def _write_industry(
    job: Job,
    name: str,
    lattice: Lattice,
    blocks: Iterable[Block],
    names: Sequence[str],
    encoding: Encoding,
) -> None:
    path = Path(job.destination(name))
    if len(names) > 1 or lattice.spec.size > sizing.one_piece_limit():
        raise FaultGridError(
            tr('"{}" can hold only one band that fits in memory. Save as .tif.').format(path.name)
        )
    values = np.full(lattice.spec.shape, np.nan)
    for _, row, column, block in blocks:
        values[row : row + block.shape[0], column : column + block.shape[1]] = block
    kind, quantity = _INDUSTRY[path.suffix.lower()], encoding.quantity(job)
    write_industry_grid(job, path, kind, lattice, values, job.progress.part(0, 0), quantity)
    if job.context.willLoadLayerOnCompletion(job.destination(name)):
        # GDAL, and so QGIS, reads ZMAP+ up to half a pixel out, and Irap and CPS-3 not at all.
        copy = Path(QgsProcessingUtils.generateTempFilename(f"{path.stem}.tif"))
        encoding = replace(Encoding.for_values(values), name=encoding.name)
        write_geotiff(job, copy, copy, lattice, [(1, 0, 0, values)], names, encoding)
        job.load_as(name, str(copy))
        job.info(tr('The map shows a temporary copy. Reopen the file with "Import grid".'))


def _convert(job: Job, path: Path, draft: Path, target: Path, driver: Any) -> str | None:
    """Copy the draft to its format. Returns its source, where the path alone would not do."""
    options, source, written = [], None, str(target)
    if driver.ShortName == "GPKG":
        table = free_name(target, path.stem, raster=True)
        drop_raster(target, table)
        options = [f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES"]
        if table_names(target, rasters=True):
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
