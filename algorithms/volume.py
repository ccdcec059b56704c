"""faultgrid:volume"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString
from shapely.geometry.base import BaseGeometry

from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.field.report import Measures, amount, volume_report
from ..faultgrid_plugin.core.field.volume import RockVolume, measure_volume
from ..faultgrid_plugin.core.raster import Grid
from ..faultgrid_plugin.formats.nulls import blanked
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.frame import Lattice
from .shared.job import Job
from .shared.parameters import BAND, INPUT, OUTPUT
from .shared.read.bands import are_draws, band_name, chosen_band, sign_of
from .shared.read.layers import side_null
from .shared.read.points import read_points
from .shared.read.rasters import Raster, aligned, open_raster
from .shared.read.shapes import ShapeLayer, areas_of, read_shapes
from .shared.sense import warn_if_sense_is_assumed
from .shared.steps.gridding import BOUNDARY, SNAP_DISTANCE
from .shared.steps.maps import fault_options, names_of, read_faults
from .shared.text import tr
from .shared.units import UNITS, read_units, volume_unit, z_unit
from .shared.write.pages import REPORT, report_output, write_page
from .shared.write.vectors import write_shapes

AREA = "AREA"
BASE = "BASE"
CONTACT = "CONTACT"
CONTACT_FIELD = "CONTACT_FIELD"
CONTACT_POINTS = "CONTACT_POINTS"
NO_DATA_AREA = "NO_DATA_AREA"
POINT_FIELD = "POINT_FIELD"
THICKNESS = "THICKNESS"
UNIFORM_THICKNESS = "UNIFORM_THICKNESS"
VOLUME = "VOLUME"
WHOLE_POLYGONS = "WHOLE_POLYGONS"
PERCENTILES = ("P90", "P50", "P10")


class VolumeAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "blocks"}

    def displayName(self) -> str:
        return tr("Measure rock volume")

    def tags(self) -> list[str]:
        return tr("grv,gross rock volume,volumetrics,contact,p90,p50,p10,area-depth").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Measures the gross rock volume and the area below a top, and above a contact and any "
            "base, for each fault block. Cells are split at faults, polygons and the contact.\n"
            'Give the bands of "Simulate surfaces" as the top for P90, P50 and P10. P90 is the low '
            "case. With a thickness in place of a base, the base follows each draw.\n"
            'To measure each trap of "Find closures", give them as the polygons, with spill as '
            "the contact field. The report has a table, a map and the area-depth plot."
        )

    def declare(self) -> list[Any]:
        return [
            declare.raster(
                INPUT, tr("Top"), tr("One surface, a stack of horizons, or many draws of one.")
            ),
            declare.any_band(
                BAND,
                tr("Band of the top"),
                tr("Without it, all the bands if they are draws, and else the first."),
                INPUT,
            ),
            declare.number(
                CONTACT,
                tr("Contact"),
                tr(
                    "The level that the rock lies above, with the top's sign and unit. Without "
                    "any contact, all the rock between the top and the base is measured."
                ),
            ),
            declare.raster(BASE, tr("Base"), tr("Rock below it is left out."), optional=True),
            declare.any_band(
                f"{BASE}_{BAND}",
                tr("Band of the base"),
                tr("Without it, the last; or one for each draw, if there are as many."),
                BASE,
            ),
            declare.raster(
                THICKNESS,
                tr("Thickness, in place of a base"),
                tr("The vertical distance from the top down to the base."),
                optional=True,
            ),
            declare.any_band(
                f"{THICKNESS}_{BAND}",
                tr("Band of the thickness"),
                tr("Without it, the sum of the zones; or one for each draw, if there are as many."),
                THICKNESS,
            ),
            declare.faults(),
            declare.layer(
                BOUNDARY,
                tr("Polygons"),
                tr("Licences, segments or closures. Each is measured, and nothing outside them."),
                [declare.POLYGONS, declare.LINES],
            ),
            declare.field(
                CONTACT_FIELD,
                tr("Contact field of the polygons"),
                tr("Each polygon's own contact. Where it is empty, CONTACT is used."),
                BOUNDARY,
            ),
            z_unit(),
            *declare.sense(),
            declare.number(
                UNIFORM_THICKNESS,
                tr("Uniform thickness"),
                tr("One thickness for the whole map, in place of a base."),
                least=0,
                advanced=True,
            ),
            declare.layer(
                CONTACT_POINTS,
                tr("Contact points"),
                tr("Each gives the contact of the fault block that it lies in, as a well would."),
                [declare.TABLES],
                advanced=True,
            ),
            declare.field(
                POINT_FIELD,
                tr("Contact field of the points"),
                tr("Without it, the geometry's Z, or the one numeric field that can be meant."),
                CONTACT_POINTS,
                advanced=True,
            ),
            declare.flag(
                WHOLE_POLYGONS,
                tr("Do not split polygons into fault blocks"),
                tr("Gives each polygon one row, with its own P90, P50 and P10."),
                advanced=True,
            ),
            volume_unit(),
            *fault_options(),
            declare.vector_output(
                OUTPUT,
                tr("Volumes by block"),
                tr(
                    "Polygons with block, polygon (row), name, crest, contact, area, no_data, "
                    "volume, p90, p50, p10 and unit."
                ),
                declare.POLYGONS,
                optional=True,
                offered=True,
            ),
            report_output(),
            QgsProcessingOutputNumber(VOLUME, tr("The volume; of several draws, their mean")),
            QgsProcessingOutputNumber(AREA, tr("The area that holds it")),
            QgsProcessingOutputNumber(NO_DATA_AREA, tr("The area with no data")),
            *(
                QgsProcessingOutputNumber(name, tr("{}, from several draws").format(name))
                for name in PERCENTILES
            ),
            QgsProcessingOutputString(UNITS, tr("The units of volumes and of areas")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        raster = open_raster(job)
        lattice, frame = raster.lattice, raster.lattice.frame
        measures, scale = read_units(job, raster).for_volumes(job)
        faults, facts = read_faults(job, frame), dict[str, str]()
        tops = _Surfaces([[band] for band in _tops(job, raster, facts)], job, lattice)
        below = _below(job, tops, faults, facts)
        warn_if_sense_is_assumed(job, tops.first().values)
        polygons = read_shapes(job, BOUNDARY, frame)
        outlines = areas_of(job, BOUNDARY, polygons)[0]
        rock = measure_volume(
            tops,
            _contact(job, polygons),
            faults=faults,
            boundary=outlines,
            depths=bool(job.depths),
            contact_points=_contact_points(job),
            by_block=not job.flag(WHOLE_POLYGONS),
            scale=scale,
            snap=job.number(SNAP_DISTANCE),
            progress=job.progress.part(0.05, 0.9),
            **below,
        )
        job.warn(*rock.warnings)
        columns = _columns(rock, polygons, measures)
        shapes = [block.outline for block in rock.blocks]
        results = {
            OUTPUT: write_shapes(job, OUTPUT, frame, shapes, columns, "MultiPolygon"),
            **_totals(job, rock, measures),
        }
        if job.destination(REPORT):
            facts["Values"] = f"{'Depths' if job.depths else 'Elevations'}, in {measures.height}"
            facts["Faults"] = f"{len(faults):,}"
            facts["CRS"] = frame.crs.userFriendlyIdentifier() if frame.crs.isValid() else "None"
            names = [
                name or str(row or "") for name, row in zip(columns["name"], _rows(rock, polygons))
            ]
            page = volume_report(
                rock, names, measures, bool(job.depths), faults, facts, frame.to_map
            )
            results[REPORT] = write_page(job, REPORT, page)
        return results


@dataclass(frozen=True)
class _Surfaces:
    """Grids on a lattice, each the sum of some bands times `sign`, and read only when it is due."""

    bands: list[list[Raster]]
    job: Job
    lattice: Lattice
    faults: tuple[BaseGeometry, ...] = ()
    sign: int = 1

    def __len__(self) -> int:
        return len(self.bands)

    def __iter__(self) -> Iterator[Grid]:
        for parts in self.bands:
            views = (aligned(self.job, band, self.lattice, self.faults) for band in parts)
            yield Grid(
                self.sign * np.sum([view[:, :] for view in views], axis=0), self.lattice.spec
            )

    def first(self) -> Grid:
        return next(iter(self))


def _tops(job: Job, raster: Raster, facts: dict[str, str]) -> list[Raster]:
    """Return the bands of INPUT to measure."""
    raster.grid()  # refuses one that is too large
    bands = raster.bands()
    if are_draws(bands) and not job.given(BAND):
        told = tr("The {:,} bands of INPUT are taken as equally likely surfaces.").format(
            len(bands)
        )
        if raster.label:
            job.info(told)
        else:
            job.warn(f"{told} {tr('If they are horizons, choose BAND.')}")
        facts["Top"] = f"{len(bands):,} surfaces"
        return bands
    if len(bands) > 1:
        facts["Top"] = band_name(bands, chosen_band(job, BAND, bands, 1))
        job.info(tr("The top is {} of INPUT.").format(facts["Top"]))
    return [raster]


def _below(
    job: Job, tops: _Surfaces, faults: list[BaseGeometry], facts: dict[str, str]
) -> dict[str, Any]:
    """Return the `base` or the `thickness` of `measure_volume`. A base may settle the sense."""
    given = [name for name in (BASE, THICKNESS, UNIFORM_THICKNESS) if job.given(name)]
    if len(given) > 1:
        raise FaultGridError(tr("{} and {} are both set. Give only one of them.").format(*given))
    if not given or given == [UNIFORM_THICKNESS]:
        facts["Thickness"] = f"{job.number(UNIFORM_THICKNESS):g}" if given else "No base"
        return {"thickness": job.number(UNIFORM_THICKNESS)}
    name = given[0]
    bands = open_raster(job, name).bands()
    number = job.number(f"{name}_{BAND}")
    if number is None and are_draws(bands):
        if len(bands) != len(tops):
            raise FaultGridError(
                tr("{0} has {1:,} bands, and there are {2:,} tops. Choose {0}_BAND.").format(
                    name, len(bands), len(tops)
                )
            )
        chosen, told = [[band] for band in bands], tr("one band for each top")
    elif number is None and name == THICKNESS and len(bands) > 1:
        chosen, told = [bands], tr("the sum of {} bands").format(len(bands))
    else:
        band = chosen_band(job, f"{name}_{BAND}", bands, len(bands))
        chosen, told = [[bands[band - 1]]], band_name(bands, band)
    facts[name.capitalize()] = told
    if len(bands) > 1:
        job.info(f"{name}: {told}.")
    sign = sign_of(job, bands[0], tops.bands[0][0]) if name == BASE else 1
    surfaces = _Surfaces(chosen, job, tops.lattice, tuple(faults), sign)
    first = surfaces.first()
    if (
        name == BASE
        and job.depths is None
        and (gap := np.nansum(first.values - tops.first().values))
    ):
        job.depths = bool(gap > 0)
        if job.depths:
            job.info(tr("The base has the larger values, so they are taken as depths after all."))
    return {name.lower(): surfaces if len(surfaces) > 1 else first}


def _contact(job: Job, polygons: ShapeLayer) -> float | np.ndarray | None:
    contact, field = job.number(CONTACT), job.text(CONTACT_FIELD)
    if not field:
        return contact
    if not polygons.shapes:
        raise FaultGridError(tr("CONTACT_FIELD is a field of BOUNDARY. Give those polygons too."))
    levels = blanked(polygons.numbers(field), side_null(job))
    if len(empty := np.flatnonzero(np.isnan(levels))):
        job.warn(
            tr('Field "{}" holds no number for {:,} of the polygons (first: row {}).').format(
                field, len(empty), polygons.table.row_number(polygons.rows[empty[0]])
            )
            + ("" if contact is None else " " + tr("They take CONTACT."))
        )
        levels[empty] = np.nan if contact is None else contact
    return levels


def _contact_points(job: Job) -> np.ndarray:
    if not job.given(CONTACT_POINTS):
        return np.empty((0, 3))
    points = read_points(job, name=CONTACT_POINTS, z_field=job.text(POINT_FIELD), keep_zero=True)
    return np.c_[points.xy, points.z]


def _rows(rock: RockVolume, polygons: ShapeLayer) -> list[int]:
    """Return the row of BOUNDARY that each block is in, or 0."""
    return [
        0 if block.polygon is None else polygons.table.row_number(polygons.rows[block.polygon])
        for block in rock.blocks
    ]


def _columns(rock: RockVolume, polygons: ShapeLayer, measures: Measures) -> dict[str, np.ndarray]:
    names = names_of(polygons)

    def column(name: str) -> np.ndarray:
        return np.array([getattr(block, name) for block in rock.blocks], float)

    ranged = measures.factor if len(rock.draws) > 1 else np.nan
    return {
        "block": np.arange(1, len(rock.blocks) + 1),
        "polygon": np.array(_rows(rock, polygons)),
        "name": np.array(
            [names[each.polygon] if each.polygon is not None else None for each in rock.blocks],
            object,
        ),
        **{name: column(name) for name in ("crest", "contact", "area")},
        "no_data": column("missing"),
        "volume": measures.factor * column("volume"),
        **{name.lower(): ranged * column(name.lower()) for name in PERCENTILES},
        "unit": np.full(len(rock.blocks), measures.volume, object),
    }


def _totals(job: Job, rock: RockVolume, measures: Measures) -> dict[str, Any]:
    """Log the totals, and return them as outputs."""
    volume, many = measures.factor * rock.volume, len(rock.draws) > 1
    ranked = {name: measures.factor * getattr(rock, name.lower()) for name in PERCENTILES}
    told = tr("The mean volume is {}, under {}.") if many else tr("The volume is {}, under {}.")
    job.info(told.format(amount(volume, measures.volume), amount(rock.area, measures.area)))
    if many:
        job.info("; ".join(f"{k}: {amount(v, measures.volume)}" for k, v in ranked.items()) + ".")
    if rock.missing:
        job.info(tr("The area with no data is {}.").format(amount(rock.missing, measures.area)))
    return {
        VOLUME: volume,
        AREA: rock.area,
        NO_DATA_AREA: rock.missing,
        UNITS: f"{measures.volume}, {measures.area}",
        **(ranked if many else dict.fromkeys(ranked)),
    }
