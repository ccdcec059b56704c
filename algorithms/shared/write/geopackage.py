"""Making room for an output in a GeoPackage that may hold other layers."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from .staging import is_database

_RASTER_KINDS = ("tiles", "2d-gridded-coverage")
# Where the GeoPackage standard lists a raster table, and under which column.
_CATALOGUES = {
    "gpkg_2d_gridded_tile_ancillary": "tpudt_name",
    "gpkg_2d_gridded_coverage_ancillary": "tile_matrix_set_name",
    "gpkg_tile_matrix": "table_name",
    "gpkg_tile_matrix_set": "table_name",
    "gpkg_metadata_reference": "table_name",
    "gpkg_extensions": "table_name",
    "gpkg_contents": "table_name",
}


def table_names(path: Path, rasters: bool) -> set[str]:
    """Return the lower-case names of the raster layers, or of the others."""
    if not is_database(path):
        return set()
    with closing(sqlite3.connect(path)) as database:
        if "gpkg_contents" not in _tables(database):
            return set()
        rows = database.execute("SELECT table_name, data_type FROM gpkg_contents").fetchall()
    return {name.lower() for name, kind in rows if (kind in _RASTER_KINDS) == rasters}


def free_name(path: Path, wanted: str, raster: bool) -> str:
    """Return a table name by which a raster replaces no vector layer, nor the reverse."""
    # GDAL refuses a name that starts with punctuation, or as the standard's own tables do.
    wanted = re.sub(r"^(?=gpkg|sqlite_|[!-/:-@\[-^`{-~])", "_", wanted, flags=re.IGNORECASE)
    taken = table_names(path, not raster)
    while wanted.lower() in taken:
        wanted += "_grid" if raster else "_layer"
    return wanted


def drop_raster(path: Path, table: str) -> None:
    """Remove a raster layer if it is there, which older GDAL cannot."""
    if table.lower() not in table_names(path, rasters=True):
        return
    with closing(sqlite3.connect(path)) as database, database:
        present = _tables(database)
        for catalogue, column in _CATALOGUES.items():
            if catalogue in present:
                database.execute(
                    f"DELETE FROM {catalogue} WHERE lower({column}) = lower(?)", (table,)
                )
        database.execute('DROP TABLE "{}"'.format(table.replace('"', '""')))


def _tables(database: sqlite3.Connection) -> set[str]:
    return {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
