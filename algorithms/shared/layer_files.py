"""Which file a layer shows."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry

_SUBDATASET = re.compile(r'[A-Z]\w+:(?:"(.+)"|(.+)):([^:]+)')  # GPKG:path:table


def source_parts(provider: str, uri: str) -> tuple[str, str | int]:
    """Return the file of a layer's source, or "", and the name or number of its layer there."""
    if not os.path.exists(uri) and (found := _SUBDATASET.fullmatch(uri)):
        return found[1] or found[2], found[3]
    parts = QgsProviderRegistry.instance().decodeUri(provider, uri)
    return str(parts.get("path") or ""), parts.get("layerName") or parts.get("layerId") or 0


def file_of(layer: Any) -> Path:
    """Return the file that a layer shows; for a layer with none, an empty path."""
    return Path(source_parts(layer.providerType(), layer.source())[0])
