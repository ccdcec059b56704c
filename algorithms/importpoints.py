"""faultgrid:importpoints"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ..faultgrid_plugin.formats.tables import points as steps
from ..faultgrid_plugin.formats.tables.columns import UnclearFieldError
from ..faultgrid_plugin.formats.tables.coordinates import strays
from ..faultgrid_plugin.formats.tables.table import read_table
from ..faultgrid_plugin.formats.text import encoding_notes, reading
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.crs import file_and_crs, imported_crs, input_path, refuse_layer_file
from .shared.frame import Frame
from .shared.geometry import bounds_of
from .shared.job import Job
from .shared.parameters import OUTPUT, X_FIELD, Y_FIELD, Z_FIELD
from .shared.read.points import wanted_of
from .shared.sidecars import crs_beside
from .shared.text import tr
from .shared.write.destinations import Replaces
from .shared.write.vectors import write_points

SHEET = "SHEET"


class ImportPointsAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "points"}
    IMPORTS = True
    REPLACES = Replaces(any_fields=True)

    def displayName(self) -> str:
        return tr("Import points")

    def tags(self) -> list[str]:
        return tr("xyz,csv,excel,xlsx,petrel,rms,charisma,picks,tops,horizon,open").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Converts a table to a point layer with Z, keeping its other columns as fields. It "
            "reads delimited and plain XYZ text in any locale, Petrel and RMS points with "
            "attributes, Charisma, OpenWorks and OpendTect horizons, EarthVision and GOCAD "
            "points, and .xlsx workbooks.\n"
            "X, Y and Z are found by their names. Rows that lack one are skipped, and the log "
            "names the first. Where several columns could be Z, the points are imported flat."
        )

    def declare(self) -> list[Any]:
        column = tr("Its heading, or field_3 for the third. Without it, it is found by name.")
        return [
            *file_and_crs(tr("Points file"), tr("A text table, an export or an .xlsx workbook.")),
            declare.string(Z_FIELD, tr("Z column"), column),
            declare.string(X_FIELD, tr("X column"), column, advanced=True),
            declare.string(Y_FIELD, tr("Y column"), column, advanced=True),
            declare.string(
                SHEET,
                tr("Sheet"),
                tr("Without it, the first sheet that has X and Y columns."),
                advanced=True,
            ),
            declare.null_value(),
            declare.vector_output(
                OUTPUT, tr("Imported points"), tr("Points with the file's columns."), declare.POINTS
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path, wanted = input_path(job), wanted_of(job)
        refuse_layer_file(path)
        table = read_table(path, job.progress.part(0, 0.3), sheet=job.text(SHEET))
        rows, field = steps.chosen_rows(table, wanted, job)
        places = steps.read_places(table, rows, wanted, job)
        try:
            field = field or steps.guess_z(table, places.fields, job)
        except UnclearFieldError as error:
            job.warn(f"{error} {tr('The points were imported without Z.')}")
        fields, rows, xyz = list(places.fields), places.rows, places.xy
        columns = {}
        if field:
            z = steps.read_values(table, field, rows, wanted.null, job)[rows]
            rows, xyz = rows[np.isfinite(z)], np.c_[xyz, z][np.isfinite(z)]
            fields, columns = [*fields, field], {field: xyz[:, 2]}
        job.info(tr("{:,} points were read from {}.").format(len(rows), ", ".join(fields)))
        if len(far := strays(xyz[:, :2])):
            job.warn(steps.stray_warning(table, rows, xyz, far))

        others = [name for name in table.names if name not in fields]
        for done, name in enumerate(others):
            job.progress(0.3 + 0.2 * done / len(others))
            columns[name] = table.typed(name, wanted.null)[rows]
        with reading(path) as stream:
            job.warn(*encoding_notes(stream))
        bounds = bounds_of(np.delete(xyz, far, axis=0))
        frame = Frame(imported_crs(job, crs_beside(path), bounds, places.in_degrees))
        columns = {name: columns[name] for name in table.names if name in columns}
        return {OUTPUT: write_points(job, OUTPUT, frame, xyz, columns)}
