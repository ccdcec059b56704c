"""Imports run one way, and shipped code needs only what QGIS ships."""

import ast
import graphlib
import sys

import pytest
from checkout import ROOT, faultgrid

# From the bottom up. A module may import from its own layer and those before it.
LAYERS = ("faultgrid_plugin.core", "faultgrid_plugin.formats", "algorithms", "faultgrid_plugin.gui")
NUMERICS = {"numpy", "scipy", "shapely"}
DESKTOP = {"qgis", "osgeo"}  # Qt comes through qgis.PyQt, which serves both Qt 5 and Qt 6
SHIPPED = [
    ROOT / "__init__.py",
    *sorted((ROOT / "algorithms").rglob("*.py")),
    *sorted((ROOT / "faultgrid_plugin").rglob("*.py")),
]


def layer(name):
    """Return a module's place in LAYERS; the entry points stand above them all."""
    if name in faultgrid.__all__:
        name = getattr(faultgrid, name).__module__.partition(".")[2]
    found = [place for place, top in enumerate(LAYERS) if f"{name}.".startswith(f"{top}.")]
    return found[0] if found else len(LAYERS)


def imports(path):
    """Return the checkout's modules that a file imports relatively, and the packages outside."""
    package = path.relative_to(ROOT).parent.parts
    own, outside = set(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            outside.update(alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            outside.add(node.module.partition(".")[0])
        elif isinstance(node, ast.ImportFrom):
            assert node.level <= len(package) + 1, f"{path} imports from above the checkout"
            start = [*package[: len(package) + 1 - node.level], *filter(None, [node.module])]
            own.update(".".join([*start, alias.name]) for alias in node.names)
    return own, outside


@pytest.fixture(scope="module")
def modules():
    return {".".join(p.relative_to(ROOT).with_suffix("").parts): imports(p) for p in SHIPPED}


def test_imports_run_from_the_gui_down_to_the_core(modules):
    steps = {
        (name, target): (layer(name), layer(target))
        for name, (own, _) in modules.items()
        for target in own
    }
    assert {(1, 0), (2, 1), (3, 2)} <= set(steps.values())
    assert [pair for pair, (source, target) in steps.items() if target > source] == []


def test_no_imports_run_in_a_circle(modules):
    def home(target):
        return target if target in modules else target.rpartition(".")[0]

    graph = {name: set(map(home, own)) for name, (own, _) in modules.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(modules)


@pytest.mark.skipif(sys.version_info < (3, 10), reason="needs sys.stdlib_module_names")
def test_only_the_allowed_packages_are_imported(modules):
    """An absolute import of our own code fails here too: the folder may have any name."""
    strangers = {}
    for name, (_, outside) in modules.items():
        allowed = NUMERICS if layer(name) < LAYERS.index("algorithms") else NUMERICS | DESKTOP
        if extra := outside - allowed - sys.stdlib_module_names:
            strangers[name] = extra
    assert strangers == {}
