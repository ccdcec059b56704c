"""The data to grid: points and contours with their values, from any layer or table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.geometry import paths_of, single_parts
from ...faultgrid_plugin.core.progress import Progress
from ...faultgrid_plugin.formats import columns
from ...faultgrid_plugin.formats.points import table_points
from .exchange import chosen_crs
from .frame import Frame, could_be_degrees
from .geometry import Geometries, bounds_of
from .job import Job
from .parameters import INPUT, NULL_VALUE, X_FIELD, Y_FIELD, Z_FIELD
from .shapes import borrowed_crs
from .sources import Source, open_source
from .text import tr


@dataclass(frozen=True, eq=False)
class Points:
    """Finite data in the plane of `frame`: points, and (line, level) `contours`.

    A level of None means the vertices' Z. Each point has its row of `table` in `rows`, and its
    geometry's Z, or NaN, in `heights`. `field` is where the values came from, or None for the
    geometry. `skipped` counts the rows left out, which the log has named.
    """

    xy: np.ndarray
    z: np.ndarray
    contours: list[tuple[Any, float | None]]
    frame: Frame
    table: Any
    rows: np.ndarray
    heights: np.ndarray
    field: str | None
    skipped: int

    def numbers(self, field: str) -> np.ndarray:
        """Return another field's value at each point, with NaN for none."""
        return self.table.numbers(field)[self.rows]

    def text(self, field: str) -> list[str]:
        """Return another field's text at each point."""
        cells = self.table.text(field)
        return [cells[row] for row in self.rows]

    def scattered(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points, then the contours' vertices, as (n, 2) positions and n values."""
        xy, z = [self.xy], [self.z]
        for shape, level in self.contours:
            for path in _paths(shape):
                xy.append(path[:, :2])
                z.append(path[:, 2] if level is None else np.full(len(path), level))
        return (np.concatenate(xy), np.concatenate(z)) if self.contours else (self.xy, self.z)


def read_points(
    job: Job,
    progress: Progress | None = None,
    *,
    z_field: str | None = None,
    required: Sequence[str] = (),
) -> Points:
    """Read INPUT by Z_FIELD and `parameters.table_options`, and log what was skipped.

    `z_field` names the values' field in place of Z_FIELD. Rows are also skipped that have no
    number in a `required` field. To see the fields first: ``open_source(job).table.names``.
    """
    source = open_source(job, INPUT, progress)
    if not len(source.table):
        raise FaultGridError(
            tr("INPUT is empty: it has no rows. Check the layer, its filter and its selection.")
        )
    z_field = z_field or job.text(Z_FIELD)
    if source.geometries is None or job.given(X_FIELD) or job.given(Y_FIELD):
        points, in_degrees = _from_columns(job, source, z_field)
    else:
        points, in_degrees = _from_geometries(job, source, source.geometries, z_field), False
    for field in required:
        usable = np.isfinite(_values(job, source.table, field, points.rows)[points.rows])
        kept = {name: getattr(points, name)[usable] for name in ("xy", "z", "rows", "heights")}
        points = replace(points, skipped=points.skipped + int((~usable).sum()), **kept)
    if not len(points.z) and not points.contours:
        raise FaultGridError(
            tr("No row of INPUT has both a place and a number. Check its geometry and its fields.")
        )
    bounds = bounds_of(points.scattered()[0])
    frame = Frame.around(_crs(job, source, bounds, in_degrees), bounds)
    lines = frame.shapes_to_plane([line for line, _ in points.contours])
    contours = [(line, level) for line, (_, level) in zip(lines, points.contours)]
    return replace(points, xy=frame.to_plane(points.xy), contours=contours, frame=frame)


def _from_columns(job: Job, source: Source, z_field: str | None) -> tuple[Points, bool]:
    table = source.table
    found = table_points(
        table, job.text(X_FIELD), job.text(Y_FIELD), z_field, job.number(NULL_VALUE)
    )
    job.info(tr('X is field "{}", Y is "{}" and the values are "{}".').format(*found.fields))
    job.warn(*found.warnings)
    heights, skipped = np.broadcast_to(np.nan, found.z.shape), len(table) - len(found.z)
    frame, field = Frame(source.crs), found.fields[2]
    points = Points(found.xy, found.z, [], frame, table, found.rows, heights, field, skipped)
    return points, columns.in_degrees(found.fields[0])


def _from_geometries(job: Job, source: Source, found: Geometries, z_field: str | None) -> Points:
    table = source.table
    placed = np.zeros(len(table), bool)
    placed[found.point_rows] = placed[found.shape_rows] = True
    _report(job, table, ~placed, tr("The geometry is empty in {:,} of {:,} rows (first: row {})."))
    field = table.find(z_field) if z_field else _default_field(table, found)
    contours: list[tuple[Any, float | None]]
    if field is None:
        job.info(tr("The values are the geometry's Z."))
        z = columns.without_nulls(found.points[:, 2], job.number(NULL_VALUE))
        has_z = np.array([np.isfinite(_heights(shape)).all() for shape in found.shapes], bool)
        contours = [(shape, None) for shape, keep in zip(found.shapes, has_z) if keep]
        lacking = np.zeros(len(table), bool)
        lacking[found.point_rows[~np.isfinite(z)]] = lacking[found.shape_rows[~has_z]] = True
        _report(job, table, lacking, tr("There is no Z in {:,} of {:,} rows (first: row {})."))
        job.warn(*filter(None, [columns.null_warning(z, "Z")]))
    else:
        job.info(tr('The values are field "{}".').format(field))
        values = _values(job, table, field, np.flatnonzero(placed))
        z, levels = values[found.point_rows], values[found.shape_rows].tolist()
        contours = [(line, level) for line, level in zip(found.shapes, levels) if level == level]
        lacking = placed & np.isnan(values)
    keep, skipped = np.isfinite(z), int((lacking | ~placed).sum())
    xy, heights, rows = found.points[keep, :2], found.points[keep, 2], found.point_rows[keep]
    return Points(xy, z[keep], contours, Frame(source.crs), table, rows, heights, field, skipped)


def _default_field(table: Any, found: Geometries) -> str | None:
    """Return the field that is meant, or None for the geometry's Z."""
    heights = np.concatenate([found.points[:, 2], *map(_heights, found.shapes)])
    heights = heights[np.isfinite(heights)]
    if not len(heights) and found.bounds:
        return columns.find_z(table.numeric_names)
    if not heights.any():  # many programs write Z = 0 on flat drawings
        with suppress(FaultGridError):
            return columns.find_z(table.numeric_names)
    return None


def _values(job: Job, table: Any, field: str, rows: np.ndarray) -> np.ndarray:
    """Return a whole field, having reported those of `rows` that hold no number."""
    field = table.find(field)
    values = columns.without_nulls(table.numbers(field), job.number(NULL_VALUE))
    bad = np.unique(rows[np.isnan(values[rows])])
    if len(bad):
        first = table.row_number(bad[0]), table.cell(field, bad[0])
        message = columns.skipped_message(field, len(bad), len(table), *first)
        if np.isnan(values[rows]).all():
            raise FaultGridError(f"{message} {tr('None is left. Choose a field of numbers.')}")
        job.warn(message)
    job.warn(*filter(None, [columns.null_warning(values[rows], field)]))
    return values


def _report(job: Job, table: Any, bad: np.ndarray, cause: str) -> None:
    if bad.any():
        cause = cause.format(bad.sum(), len(table), table.row_number(bad.argmax()))
        job.warn(f"{cause} {tr('Those rows were skipped.')}")


def _paths(shape: Any) -> list[np.ndarray]:
    return [path for part in single_parts(shape) for path in paths_of(part, "contours")]


def _heights(shape: Any) -> np.ndarray:
    if not shape.has_z:
        return np.full(1, np.nan)
    return np.concatenate([path[:, 2] for path in _paths(shape)])


def _crs(
    job: Job, source: Source, bounds: Sequence[float], in_degrees: bool
) -> QgsCoordinateReferenceSystem:
    has_own = source.crs.isValid() and source.geometries is not None
    chosen = chosen_crs(job, has_own or could_be_degrees(bounds))
    if chosen is not None and not has_own:
        return chosen
    if chosen is not None and chosen != source.crs:
        job.warn(tr("INPUT has a CRS of its own, which was used in place of the one given."))
    if source.crs.isValid():
        return source.crs
    crs = borrowed_crs(job, bounds)
    if in_degrees and could_be_degrees(bounds) and not crs.isGeographic():
        crs = QgsCoordinateReferenceSystem("EPSG:4326")
    if crs.isValid():
        job.info(
            tr("INPUT has no CRS, and is taken to be in {}.").format(crs.userFriendlyIdentifier())
        )
    return crs
