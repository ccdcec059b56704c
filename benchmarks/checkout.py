"""Importing this makes the checkout importable as `faultgrid`, whatever its folder is called."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"

if "faultgrid" not in sys.modules:
    _spec = importlib.util.spec_from_file_location("faultgrid", ROOT / "__init__.py")
    if _spec is None or _spec.loader is None:
        raise ImportError(f"{ROOT} is not a FaultGrid checkout")
    sys.modules["faultgrid"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["faultgrid"])

faultgrid = sys.modules["faultgrid"]
