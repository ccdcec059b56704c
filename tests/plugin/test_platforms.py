"""Windows, macOS and QGIS 4, simulated by what they do differently."""

import errno
import os
import pathlib
import stat
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from faultgrid.algorithms.provider import FaultGridProvider
from faultgrid.faultgrid_plugin.formats import destinations
from fresh_python import run_script
from numpy.testing import assert_allclose
from panel_user import step_at
from plugin_helpers import STEP, Log, contents, line_layer, stepped_points
from qgis.core import (
    QgsProcessingException,
    QgsProcessingProvider,
    QgsRasterLayer,
    QgsVectorLayer,
)
from small_stack import THREADED_BLAS, on_small_stack
from test_every_algorithm import case, makes_raster, numbers  # noqa: F401 (a fixture)

HANDLES = Path("/proc/self/fd")


@pytest.fixture
def windows_locks(monkeypatch):
    """A file that this process has open can be neither moved, replaced nor deleted."""
    if sys.platform == "win32":
        return
    if not HANDLES.is_dir():
        pytest.skip("this system does not list a process's open files")

    def is_open(path, folder):
        with suppress(OSError):
            file = os.stat(path, dir_fd=folder)
            for handle in HANDLES.iterdir():
                with suppress(OSError):
                    if stat.S_ISREG(file.st_mode) and os.path.samestat(file, handle.stat()):
                        return True
        return False

    def guarded(call):
        def guard(*paths, **options):
            if any(is_open(path, options.get("dir_fd")) for path in paths):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return call(*paths, **options)

        return guard

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_windows_every_algorithm_lets_go_of_what_it_wrote(run, tmp_path, case, windows_locks):  # noqa: F811
    name, settings = case
    for _ in range(2):
        run(name, **settings, OUTPUT=tmp_path / ("a.tif" if makes_raster(name) else "a.shp"))
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("name", "file", "kind"),
    [("grid", "top.tif", QgsRasterLayer), ("detect", "top.shp", QgsVectorLayer)],
)
def test_windows_a_loaded_output_is_named_before_the_work(
    run, project, tmp_path, windows_locks, name, file, kind
):
    settings = {"INPUT": stepped_points(), "OUTPUT": tmp_path / file}
    run(name, **settings)
    layer = project.addMapLayer(kind(str(tmp_path / file), "Top <Hugin>"))
    before, log = contents(tmp_path), Log()
    with pytest.raises(QgsProcessingException, match='open as the layer "Top <Hugin>"'):
        run(name, **settings, log=log)
    assert not any(log.steps) and contents(tmp_path) == before
    project.removeMapLayer(layer)
    assert run(name, **settings)["OUTPUT"] == str(tmp_path / file)


def test_windows_a_file_that_no_layer_shows_is_blamed_on_no_layer(run, tmp_path, windows_locks):
    settings = {"INPUT": stepped_points(), "PIXEL_SIZE": 50, "OUTPUT": tmp_path / "top.asc"}
    run("grid", **settings)
    with settings["OUTPUT"].open(), pytest.raises(QgsProcessingException, match="another program"):
        run("grid", **settings)


def test_windows_the_panel_replaces_the_map_that_it_shows(user, tmp_path, windows_locks):
    user.project.setFileName(str(tmp_path / "field.qgz"))
    user.fields["HILLSHADE"].widget.setChecked(True)
    user.run()
    files = set((tmp_path / "field_maps").glob("*.tif"))
    user.type("PIXEL_SIZE", "10")
    user.wait()
    user.run()
    assert_allclose(np.diff(user.surface().x[0]), 10)
    assert step_at(user.surface(), 500) == pytest.approx(50, abs=1)
    assert files and files == set((tmp_path / "field_maps").glob("*.tif"))


@pytest.fixture
def denied(tmp_path, monkeypatch):
    """A folder that an ACL denies, which `os.access` cannot see: `tempfile` then tries for ever."""
    folder, mkdir, tries = tmp_path / "denied", os.mkdir, []
    folder.mkdir()

    def refuse(path, *arguments, **options):
        if Path(path).parent != folder:
            return mkdir(path, *arguments, **options)
        tries.append(path)
        assert len(tries) < 20, "it tries again and again"
        # What `tempfile` makes of a denial on Windows: a name that is taken.
        is_retried = sys._getframe(1).f_globals["__name__"] == "tempfile"
        raise (FileExistsError if is_retried else PermissionError)(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    if hasattr(pathlib, "_NormalAccessor"):  # up to Python 3.10, it keeps its own reference
        monkeypatch.setattr(pathlib._NormalAccessor, "mkdir", staticmethod(refuse))
    return folder


def test_windows_a_denied_folder_is_refused_at_once(run, user, denied):
    with pytest.raises(QgsProcessingException, match=r"Cannot write.*Access is denied"):
        run("grid", INPUT=user.picks, OUTPUT=denied / "top.tif")
    user.fields["FOLDER"].widget.setFilePath(str(denied))
    user.run()
    assert "Access is denied" in user.status.summary.text()


@pytest.mark.skipif(sys.platform == "win32", reason="modes say nothing there")
def test_windows_outputs_are_not_made_in_a_private_folder(tmp_path):
    """Python gives a folder of mode 700 an ACL, which its files keep when they are moved out."""
    (tmp_path / "plain").mkdir()
    with destinations.replacing(tmp_path / "top.tif") as path:
        assert path.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_macos_every_algorithm_gives_the_same_on_a_small_stack(run, case):  # noqa: F811
    name, settings = case
    expected = numbers(name, run(name, **settings))
    assert_allclose(on_small_stack(lambda: numbers(name, run(name, **settings))), expected)


def test_macos_a_task_with_a_small_stack_solves_wells_and_hands_over_its_layers():
    script = """
import sys
sys.path.insert(0, "../tests/plugin")
import numpy as np
from checkout import faultgrid
from plugin_helpers import Log, point_layer, read_raster, stepped_points
from qgis.core import *
from qgis.PyQt.QtCore import QEventLoop, QThreadPool

application = QgsApplication([], False)
application.initQgis()
pool = getattr(application.taskManager(), "threadPool", QThreadPool.globalInstance)()
pool.setStackSize(512 * 1024)
plugin = faultgrid.classFactory(None)
plugin.initProcessing()

def run(name, **parameters):
    context, log, loop, results = QgsProcessingContext(), Log(), QEventLoop(), {}
    algorithm = application.processingRegistry().createAlgorithmById("faultgrid:" + name)
    parameters["OUTPUT"] = "TEMPORARY_OUTPUT"
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda _, outputs: (results.update(outputs), loop.quit()))
    application.taskManager().addTask(task)
    loop.exec()
    assert results, log.text
    return results["OUTPUT"], context

xy = np.random.default_rng(0).uniform(0, 1000, (12, 2)).repeat(60, axis=0)
depth = np.tile(np.arange(60.0), 12)
logs = point_layer(xy, well=[str(n // 60) for n in range(720)], depth=depth, z=0.5 * depth)
path, _ = run("wells", INPUT=logs, VALUE_FIELD="z", PIXEL_SIZE=100, DEPTH_STEP=10)
print(np.diff(read_raster(path).values, axis=0).mean().round(1))
picks = stepped_points(count=2000)
name, context = run("detect", INPUT=picks)
layer = context.takeResultLayer(name)
print(layer.featureCount(), layer.thread() is application.thread(), flush=True)
import os; os._exit(0)
"""
    done = run_script(script, **THREADED_BLAS)
    assert done.stdout.split() == ["5.0", "1", "True"], (done.returncode, done.stderr)
    assert "QObject" not in done.stderr


def test_macos_two_outputs_that_differ_only_in_case_are_one_file(run, tmp_path, monkeypatch):
    monkeypatch.setattr(destinations, "sys", type("Mac", (), {"platform": "darwin"}))
    outputs = {"OUTPUT": tmp_path / "Töp.tif", "UNCERTAINTY": tmp_path / "to\u0308p.tif"}
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run("grid", INPUT=stepped_points(), FAULTS=line_layer(STEP), **outputs)


def test_qgis_4_is_offered_the_same_raster_formats():
    class Four(QgsProcessingProvider):
        def supportedOutputRasterLayerFormatAndExtensions(self):
            return [("GTiff", "tif"), ("COG", "tif"), ("XYZ", "xyz")]

    class Provider(FaultGridProvider, Four):
        pass

    pairs = Provider().supportedOutputRasterLayerFormatAndExtensions()
    assert pairs[:3] == Four().supportedOutputRasterLayerFormatAndExtensions()
    extensions = [extension for _, extension in pairs[1:]]
    assert len(set(extensions)) == len(extensions) and {"asc", "zmap", "irap"} <= set(extensions)
    assert set(extensions) <= set(FaultGridProvider().supportedOutputRasterLayerExtensions())
