"""The data to grid: points and contours with their values, from any layer or table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.contours import contour_paths
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.geometry.shapes import heights_of
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.nulls import blanked, null_warnings
from ....faultgrid_plugin.formats.tables import columns
from ....faultgrid_plugin.formats.tables import points as steps
from ....faultgrid_plugin.formats.tables.coordinates import could_be_degrees, strays, unwrapped
from ....faultgrid_plugin.formats.tables.horizons import mixing_column, mixing_warnings
from ....faultgrid_plugin.formats.tables.table import Table, Tabular
from ..crs import chosen_crs, input_crs
from ..frame import Frame, crs_differ
from ..geometry import Geometries, bounds_of
from ..job import Job
from ..parameters import HORIZON, HORIZON_FIELD, INPUT, NULL_VALUE, X_FIELD, Y_FIELD, Z_FIELD
from ..quantity import Quantity
from ..sense import settle_quantity, settle_sense
from ..text import tr
from .lattice import read_extent
from .layers import side_null
from .rasters import reprojected
from .sources import Source, open_source


@dataclass(frozen=True, eq=False)
class Points:
    """Finite data in the plane of `frame`: points, and (line, level) `contours`.

    A level of None means the vertices' Z. Each point has its row of `table` in `rows`, and its
    geometry's Z, or NaN, in `heights`. `field` is where the values came from, or None for the
    geometry. `skipped` counts the rows left out, which the log has named. `mixing` is the column
    by which the data are several horizons, if there is one.
    """

    xy: np.ndarray
    z: np.ndarray
    frame: Frame
    table: Tabular
    rows: np.ndarray
    heights: np.ndarray
    field: str | None = None
    skipped: int = 0
    contours: Sequence[tuple[BaseGeometry, float | None]] = ()
    contour_rows: Sequence[int] = ()
    mixing: str | None = None

    def numbers(self, field: str) -> np.ndarray:
        """Return another field's value at each point, with NaN for none."""
        return self.table.numbers(field)[self.rows]

    def text(self, field: str) -> list[str]:
        """Return another field's text at each point."""
        return self.table.text(field, self.rows)

    def row_numbers(self, chosen: np.ndarray) -> np.ndarray:
        """Return the rows of some points, as the user counts them."""
        return np.array([self.table.row_number(row) for row in self.rows[chosen]], int)

    def scattered(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points, then the contours' vertices, as (n, 2) positions and n values."""
        if not self.contours:
            return self.xy, self.z
        xyz = np.concatenate([np.c_[self.xy, self.z], *contour_paths(self.contours)[0]])
        return xyz[:, :2], xyz[:, 2]

    def only(self, keep: np.ndarray) -> Points:
        """Return the marked points, with the others counted as skipped."""
        if keep.all():
            return self
        kept = {name: getattr(self, name)[keep] for name in ("xy", "z", "rows", "heights")}
        return replace(self, skipped=self.skipped + int((~keep).sum()), **kept)


def wanted_of(job: Job) -> steps.Wanted:
    """Return the fields and the horizon that the user chose."""
    horizon = job.text(HORIZON) if job.takes(HORIZON_FIELD) else None  # that of wells is a raster
    x, y, z = map(job.text, (X_FIELD, Y_FIELD, Z_FIELD))
    return steps.Wanted(x, y, z, job.number(NULL_VALUE), job.text(HORIZON_FIELD), horizon)


def read_points(
    job: Job,
    progress: Progress | None = None,
    *,
    name: str = INPUT,
    z_field: str | None = None,
    required: Sequence[str] = (),
    every_horizon: bool = False,
    keep_zero: bool = False,
) -> Points:
    """Read INPUT by Z_FIELD and `parameters.table_options`, and log each guess and skipped row.

    `z_field` names the values' field in place of Z_FIELD. Rows are also skipped that have no
    number in a `required` field. To see the fields first: ``open_source(job).table.names``.
    Another parameter's `name` reads its points into the frame of the data that were read before.
    With `every_horizon`, a tops table is read whole. With `keep_zero`, 0 is no null code.
    """
    source, wanted = _with_rows(job, name, progress), wanted_of(job)
    table = source.table
    if every_horizon:
        wanted = replace(wanted, horizon_field=None)
    if keep_zero:
        wanted = replace(wanted, null=side_null(job))
    rows, field = steps.chosen_rows(table, replace(wanted, z_field=z_field or wanted.z_field), job)
    if source.geometries is None or wanted.x_field or wanted.y_field:
        points, used, in_degrees = _from_columns(job, source, rows, field, wanted)
    else:
        points, used = _from_geometries(job, source, source.geometries, rows, field, wanted.null)
        in_degrees = False
    for other in required:
        values = steps.read_values(table, table.find(other), points.rows, wanted.null, job)
        points = points.only(np.isfinite(values[points.rows]))
    if not len(points.z) and not points.contours:
        raise FaultGridError(
            tr(
                "No row of {} has both a place and a number. Check its geometry and its fields."
            ).format(name)
        )
    points = _placed(job, name, points, in_degrees)
    if name == INPUT:
        settle_quantity(job, Quantity.of_field(used[-1] if used else None))
    is_one = job.takes(HORIZON_FIELD) and not every_horizon
    return _as_one_surface(job, points, used) if is_one else points


def read_places(job: Job, name: str = INPUT) -> Points:
    """Read only where a table's rows are, and their `heights`: it may have many values."""
    source, wanted = _with_rows(job, name, None), wanted_of(job)
    table, found, in_degrees = source.table, source.geometries, False
    every = steps.chosen_rows(table, wanted, job)[0]
    if found is None or wanted.x_field or wanted.y_field:
        places = steps.read_places(table, every, wanted, job)
        job.info(tr('X is field "{}" and Y is "{}".').format(*places.fields))
        xyz, rows, in_degrees = (
            np.c_[places.xy, np.nan * places.rows],
            places.rows,
            places.in_degrees,
        )
    else:
        xyz, rows = found.points, found.point_rows
        if not len(rows):
            raise FaultGridError(
                tr("{} holds no points. Give one for each well or pick.").format(name)
            )
        cause = tr("There is no point in {:,} of {:,} rows (first: row {}).")
        _report(job, table, every, ~np.isin(every, rows), cause)
    points = Points(xyz[:, :2], np.zeros(len(rows)), Frame(source.crs), table, rows, xyz[:, 2])
    return _placed(job, name, points, in_degrees)


def _placed(job: Job, name: str, points: Points, in_degrees: bool) -> Points:
    if name == INPUT:
        return _in_plane(job, open_source(job), points, in_degrees)
    return _in_frame(job, name, points, in_degrees)


def _with_rows(job: Job, name: str, progress: Progress | None) -> Source:
    source = open_source(job, name, progress)
    if not len(source.table):
        raise FaultGridError(
            tr(
                "{} is empty: it has no rows. Check the layer, its filter and its selection."
            ).format(name)
        )
    return source


def _from_columns(
    job: Job, source: Source, rows: np.ndarray, field: str | None, wanted: steps.Wanted
) -> tuple[Points, list[str], bool]:
    """Return the points, the fields used with that of the values last, and if they are degrees."""
    table = source.table
    try:
        places = steps.read_places(table, rows, wanted, job)
        field = field or steps.guess_z(table, places.fields, job)
    except columns.UnclearFieldError as error:
        if not isinstance(table, Table):
            raise
        cure = tr('If a dialog lists no fields, first run "Import points", where they are typed.')
        raise columns.UnclearFieldError(f"{error} {cure}") from None
    job.info(
        tr('X is field "{}", Y is "{}" and the values are "{}".').format(*places.fields, field)
    )
    z = steps.read_values(table, field, places.rows, wanted.null, job)[places.rows]
    heights, frame = np.broadcast_to(np.nan, z.shape), Frame(source.crs)
    points = Points(places.xy, z, frame, table, places.rows, heights, field, skipped=places.skipped)
    return points.only(np.isfinite(z)), [*places.fields, field], places.in_degrees


def _from_geometries(
    job: Job,
    source: Source,
    found: Geometries,
    rows: np.ndarray,
    field: str | None,
    null: float | None,
) -> tuple[Points, list[str]]:
    """Return the points, and the fields that hold their values."""
    table = source.table
    found, placed = found.only(rows), np.zeros(len(table), bool)
    placed[found.point_rows] = placed[found.shape_rows] = True
    cause = tr("The geometry is empty in {:,} of {:,} rows (first: row {}).")
    _report(job, table, rows, ~placed, cause)
    if not source.crs.isValid() and any(map(columns.in_degrees, table.names)):
        with suppress(columns.UnclearFieldError):
            fields = columns.find_xy(list(filter(columns.names_angle, table.names)))
            if np.isin(found.points[:1, 0], table.numbers_or_nan(fields[0])).all():
                steps.refuse_packed(found.points[:, :2], fields)
    heights = blanked(found.points[:, 2].copy(), null)
    lines = [blanked(heights_of(shape), null) for shape in found.shapes]
    field = field or _default_field(job, table, found)
    contours: list[tuple[BaseGeometry, float | None]]
    if field is None:
        job.info(tr("The values are the geometry's Z."))
        z, has_z = heights, np.array([len(z) and np.isfinite(z).all() for z in lines], bool)
        contours = [(shape, None) for shape, keep in zip(found.shapes, has_z) if keep]
        lacking = np.zeros(len(table), bool)
        lacking[found.point_rows[np.isnan(z)]] = lacking[found.shape_rows[~has_z]] = True
        _report(
            job, table, rows, lacking, tr("There is no Z in {:,} of {:,} rows (first: row {}).")
        )
        job.warn(*null_warnings(np.concatenate([z, *lines]), tr("The geometry's Z"), tr("places")))
        used = _fields_of_heights(job, table, found.point_rows, z)
    else:
        job.info(tr('The values are field "{}".').format(field))
        values = steps.read_values(table, field, np.flatnonzero(placed), null, job)
        z, levels = values[found.point_rows], values[found.shape_rows]
        has_z, lacking, used = np.isfinite(levels), placed & np.isnan(values), [field]
        contours = [pair for pair, keep in zip(zip(found.shapes, levels.tolist()), has_z) if keep]
    keep, skipped = np.isfinite(z), int((lacking | ~placed)[rows].sum())
    xy, own = found.points[keep, :2], found.point_rows[keep]
    frame, of_lines = Frame(source.crs), found.shape_rows[has_z].tolist()
    points = Points(xy, z[keep], frame, table, own, heights[keep], field, skipped=skipped)
    return replace(points, contours=contours, contour_rows=of_lines), used


def _default_field(job: Job, table: Tabular, found: Geometries) -> str | None:
    """Return the field that is meant, or None for the geometry's Z."""
    heights = np.concatenate([found.points[:, 2], *map(heights_of, found.shapes)])
    heights = heights[np.isfinite(heights)]
    if heights.any() or not found.bounds:
        return None
    try:
        return steps.guess_z(table, (), job)
    except columns.UnclearFieldError:
        # Many programs write Z = 0 on flat drawings, so that is meant only where nothing else is.
        if len(heights) and not columns.top_columns(table.numeric_names):
            return None
        raise


def _fields_of_heights(job: Job, table: Tabular, rows: np.ndarray, z: np.ndarray) -> list[str]:
    """Return the fields that repeat the points' Z, and warn if others could be meant."""
    if not len(z):
        return []
    same = steps.same_fields(table, z, rows)
    if not any(map(columns.is_top, same)):
        job.warn(*steps.rival_warnings(table, None, z, same))
    return same


def _report(job: Job, table: Tabular, rows: np.ndarray, bad: np.ndarray, cause: str) -> None:
    if len(found := rows[bad[rows]]):
        cause = cause.format(len(found), len(rows), table.row_number(found[0]))
        job.warn(f"{cause} {tr('Those rows were skipped.')}")


def _in_plane(job: Job, source: Source, points: Points, in_degrees: bool) -> Points:
    """Settle the CRS, and move the data into its plane, less strays that no extent asks for."""
    xy = points.scattered()[0]
    far = strays(xy)
    bounds = bounds_of(np.delete(xy, far, axis=0) if len(far) else xy)
    is_layer = source.crs.isValid() and source.geometries is not None
    chosen = chosen_crs(job, is_layer or could_be_degrees(bounds))
    if is_layer and chosen is not None and chosen != source.crs:
        job.warn(tr("INPUT has a CRS of its own, which was used in place of the one given."))
    crs = input_crs(job, source.crs, bounds, None if is_layer else chosen, in_degrees)
    if crs.isGeographic():
        xy = np.c_[unwrapped(xy[:, 0]), xy[:, 1]]
        far = strays(xy)
    far = far[far < len(points.z)]
    frame = Frame.around(crs, bounds_of(np.delete(xy, far, axis=0) if len(far) else xy))
    job.work_in(frame)
    lines = frame.shapes_to_plane([line for line, _ in points.contours])
    contours = [(line, level) for line, (_, level) in zip(lines, points.contours)]
    points = replace(points, xy=frame.to_plane(xy[: len(points.z)]), contours=contours, frame=frame)
    if len(far) and (extent := read_extent(job, frame)):
        far = far[((xy[far] < extent[:2]) | (xy[far] > extent[2:])).any(axis=1)]
    if not len(far):
        return points
    told = steps.stray_warning(points.table, points.rows, xy, far)
    job.warn(f"{told} {tr('Such rows are skipped, unless the extent holds them.')}")
    return points.only(~np.isin(np.arange(len(points.z)), far))


def _in_frame(job: Job, name: str, points: Points, in_degrees: bool) -> Points:
    """Move further points into the plane of the data. Those with no CRS share the data's."""
    frame, crs = cast(Frame, job.frame), points.frame.crs
    if points.contours:
        raise FaultGridError(tr("{} holds lines or polygons. Give one point a pick.").format(name))
    if not crs.isValid():
        named = QgsCoordinateReferenceSystem("EPSG:4326")
        is_lost = in_degrees and not frame.crs.isGeographic()
        crs = chosen_crs(job, could_be_degrees(bounds_of(points.xy))) or (named if is_lost else crs)
    xy = points.xy
    if crs_differ(crs, frame.crs):
        xy = reprojected(xy, crs, frame.crs, name)
        line = tr("{} is in {}, and was reprojected.")
        job.info(line.format(name, crs.userFriendlyIdentifier()))
    xy = frame.to_plane(np.c_[xy[:, 0] + frame.turns_for(xy[:, 0]), xy[:, 1]])
    return replace(points, xy=xy, frame=frame)


def sense_of(table: Tabular, name: str, values: np.ndarray) -> tuple[bool | None, str]:
    """Return whether a field's values are depths, or None, and what says so."""
    if table.depths is None or name.upper() != "Z":
        return columns.are_depths(name, values), tr('the name and sign of "{}"').format(name or "Z")
    return table.depths, tr("the file's header")


def _as_one_surface(job: Job, points: Points, used: list[str]) -> Points:
    """Settle which way is down, and warn if the data are several horizons."""
    table = points.table
    found, source = sense_of(table, used[-1] if used else "", points.scattered()[1])
    settle_sense(job, job.depths if found is None else found, source)
    # A line is known by its first vertex.
    firsts = np.reshape([contour_paths([line])[0][0][0] for line in points.contours], (-1, 3))
    rows = np.r_[points.rows, np.array(points.contour_rows, int)]
    xy, z = np.r_[points.xy, firsts[:, :2]], np.r_[points.z, firsts[:, 2]]
    column = mixing_column(table, rows, xy, z, used)
    job.warn(*mixing_warnings(table, column, points.xy, points.z))
    return replace(points, mixing=column)
