"""Writes blocks of values to a tiled, compressed GeoTIFF."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..frame import Lattice, wkt_of
from ..gdal_errors import gdal_failures
from ..job import Job
from ..sense import sense_metadata
from ..text import tr
from .staging import cannot_write

NODATA = float(np.finfo(np.float32).min)  # unlike -9999, never a real depth
BLOCK = 256  # GDAL's usual tile side
# Level 1 deflates floats nearly as far as the default does, and much sooner.
_GEOTIFF = ["COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "TILED=YES", "INTERLEAVE=BAND"]

Block = tuple[int, int, int, np.ndarray]  # band, row, column, values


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
            dataset.SetMetadata(sense_metadata(job.depths))
            if crs.isValid():
                dataset.SetProjection(wkt_of(crs))
            for number, band_name in enumerate(names, 1):
                dataset.GetRasterBand(number).SetNoDataValue(encoding.nodata)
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
