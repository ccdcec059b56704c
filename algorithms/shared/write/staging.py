"""Outputs are written aside, and take their place in one step, among a GeoPackage's layers too."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.formats.destinations import folder_beside, replacing, sidecars
from ..text import tr

_RASTER_KINDS = ("tiles", "2d-gridded-coverage")
# Takes a raster table off each list that the GeoPackage standard keeps.
_UNLISTING = (
    "DELETE FROM gpkg_2d_gridded_tile_ancillary WHERE lower(tpudt_name) = lower(?)",
    "DELETE FROM gpkg_2d_gridded_coverage_ancillary WHERE lower(tile_matrix_set_name) = lower(?)",
    "DELETE FROM gpkg_tile_matrix WHERE lower(table_name) = lower(?)",
    "DELETE FROM gpkg_tile_matrix_set WHERE lower(table_name) = lower(?)",
    "DELETE FROM gpkg_metadata_reference WHERE lower(table_name) = lower(?)",
    "DELETE FROM gpkg_extensions WHERE lower(table_name) = lower(?)",
    "DELETE FROM gpkg_contents WHERE lower(table_name) = lower(?)",
)


def cannot_write(path: str | Path, cause: object) -> FaultGridError:
    """Return the error for an output that could not be written."""
    return FaultGridError(
        tr(
            'Cannot write "{}": {}. Check that the folder exists, can be written to and has room.'
        ).format(path, str(cause).strip().rstrip("."))
    )


def check_writable(path: Path) -> None:
    """Refuse a destination that cannot be written, so that no work is wasted on it."""
    with replacing(path):
        pass


@contextmanager
def staged(path: Path, shared: Collection[Path] = ()) -> Iterator[Path]:
    """Yield the file to write. For an existing GeoPackage it is a copy, with all its layers.

    The earlier file's sidecars go with it. Those that are `shared` stay as they are.
    """
    if path.suffix.lower() == ".gpkg" and is_database(path):
        with _edited_copy(path) as copy:
            yield copy
        return
    with replacing(path) as temporary:
        yield temporary
        for kept in shared:
            temporary.with_name(kept.name).unlink(missing_ok=True)
        stale = [old for old in sidecars(path) if not temporary.with_name(old.name).exists()]
    for old in set(stale) - set(shared):
        old.unlink(missing_ok=True)


def is_database(path: Path) -> bool:
    """Return whether a file is an SQLite database that is not empty."""
    # Opening and closing the file here would drop the locks that SQLite holds on it for QGIS.
    if not path.is_file():
        return False
    try:
        with closing(sqlite3.connect(path)) as database:
            return bool(database.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.OperationalError as error:
        raise cannot_write(path, error) from None
    except sqlite3.DatabaseError:
        return False


def copy_database(source: Path, copy: Path) -> None:
    """Copy a database to one file, with the saved edits that are still in its journal."""
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new, progress=_refuse_to_wait)
            new.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise cannot_write(copy.name, error) from None


@contextmanager
def _edited_copy(path: Path) -> Iterator[Path]:
    """Copy back through SQLite: one transaction, and safe while QGIS has other layers open."""
    try:
        with folder_beside(path) as folder:
            copy = folder / path.name
            with closing(sqlite3.connect(path)) as original:
                version = original.execute("PRAGMA data_version").fetchone()
                copy_database(path, copy)
                yield copy
                if original.execute("PRAGMA data_version").fetchone() != version:
                    raise FaultGridError(
                        tr(
                            '"{}" was edited during the run, and is left as it is. Run again.'
                        ).format(path)
                    )
                with closing(sqlite3.connect(copy)) as edited:
                    edited.backup(original, progress=_refuse_to_wait)
    except (OSError, sqlite3.Error) as error:
        raise cannot_write(path, error) from None


def _refuse_to_wait(status: int, remaining: int, total: int) -> None:
    if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, on which Python would retry for ever
        raise sqlite3.OperationalError(tr("another program has locked it"))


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
        for statement in _UNLISTING:
            if statement.split()[2] in present:
                database.execute(statement, (table,))
        database.execute('DROP TABLE "{}"'.format(table.replace('"', '""')))


def _tables(database: sqlite3.Connection) -> set[str]:
    return {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
