"""Catches GDAL's failures whether or not another plugin has turned its exceptions on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Callable

from osgeo import gdal


@contextmanager
def gdal_failures(as_error: Callable[[str], Exception]) -> Iterator[Callable[[], None]]:
    """Raise ``as_error(cause)`` if GDAL fails within the block.

    Yields a function that raises at once if there has been a failure so far.
    """
    causes: list[str] = []

    def record(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            causes.append(message)

    def check() -> None:
        if causes:
            raise as_error(causes[0])

    gdal.PushErrorHandler(record)
    # With exceptions on, GDAL 3.7 and later swallow failures in flushing and closing a file.
    manager = getattr(gdal, "ExceptionMgr", None)
    try:
        with manager(useExceptions=False) if manager else nullcontext():
            yield check
    except RuntimeError as error:
        raise as_error(causes[0] if causes else str(error)) from None
    finally:
        gdal.PopErrorHandler()
    check()


@contextmanager
def quietly() -> Iterator[None]:
    """Try something that GDAL may refuse; a refusal ends the block and prints nothing."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    except RuntimeError:
        pass
    finally:
        gdal.PopErrorHandler()
