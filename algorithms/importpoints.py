"""faultgrid:importpoints"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingParameterString

from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.formats.columns import in_degrees, without_nulls
from ..faultgrid_plugin.formats.points import usable_rows, xy_columns, z_column
from ..faultgrid_plugin.formats.table import read_table
from ..faultgrid_plugin.formats.text import encoding_notes, reading
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.exchange import file_and_crs, imported_crs, input_path, refuse_layer_file
from .shared.frame import Frame, could_be_degrees
from .shared.geometry import bounds_of
from .shared.job import Job
from .shared.parameters import NULL_VALUE, OUTPUT, X_FIELD, Y_FIELD, Z_FIELD
from .shared.sidecars import crs_beside
from .shared.text import tr
from .shared.vector_output import write_points

SHEET = "SHEET"


class ImportPointsAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "points"}

    def displayName(self) -> str:
        return tr("Import points")

    def tags(self) -> list[str]:
        return tr("xyz,csv,excel,xlsx,petrel,rms,charisma,picks,tops,horizon,open").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Converts a table to a point layer with Z, keeping its other columns as fields. It "
            "reads delimited and plain XYZ text in any locale, Petrel and RMS points with "
            "attributes, Charisma horizons and .xlsx workbooks.\n"
            "X, Y and Z are found by their names. Rows that lack one are skipped, and the log "
            "names the first. Where several columns could be Z, the points are imported flat."
        )

    def declare(self) -> list[Any]:
        def name(key: str, label: str, text: str, advanced: bool = True) -> Any:
            parameter = QgsProcessingParameterString(key, label, optional=True)
            return declare.described(parameter, text, advanced)

        column = tr("Its heading, or field_3 for the third. Without it, it is found by name.")
        return [
            *file_and_crs(tr("Points file"), tr("A text table, an export or an .xlsx workbook.")),
            name(Z_FIELD, tr("Z column"), column, advanced=False),
            name(X_FIELD, tr("X column"), column),
            name(Y_FIELD, tr("Y column"), column),
            name(SHEET, tr("Sheet"), tr("Without it, the first sheet that has X and Y columns.")),
            declare.null_value(),
            declare.vector_output(
                OUTPUT, tr("Imported points"), tr("Points with the file's columns."), declare.POINTS
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path, null = input_path(job), job.number(NULL_VALUE)
        refuse_layer_file(path)
        table = read_table(path, job.progress.part(0, 0.3), sheet=job.text(SHEET))
        x, y = xy_columns(table, job.text(X_FIELD), job.text(Y_FIELD))
        try:
            fields = [x, y, z_column(table, x, y, job.text(Z_FIELD))]
        except FaultGridError as error:
            if job.given(Z_FIELD):
                raise
            fields = [x, y]
            job.warn(f"{error} {tr('The points were imported without Z.')}")
        rows, coordinates, warnings = usable_rows(table, fields, null)
        job.warn(*warnings)
        job.info(tr("{:,} points were read from {}.").format(len(rows), ", ".join(fields)))

        columns = dict(zip(fields[2:], coordinates[2:]))
        others = [name for name in table.names if name not in fields]
        for done, name in enumerate(others):
            job.progress(0.3 + 0.2 * done / len(others))
            values = table.typed(name)[rows]
            columns[name] = without_nulls(values, null) if values.dtype != object else values
        with reading(path) as stream:
            job.warn(*encoding_notes(stream))
        xyz, own = np.column_stack(coordinates), crs_beside(path)
        bounds = bounds_of(xyz[:, :2])
        if not own.isValid() and in_degrees(x) and could_be_degrees(bounds):
            own = QgsCoordinateReferenceSystem("EPSG:4326")
        frame = Frame(imported_crs(job, own, bounds))
        columns = {name: columns[name] for name in table.names if name in columns}
        return {OUTPUT: write_points(job, OUTPUT, frame, xyz, columns)}
