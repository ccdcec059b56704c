"""Real QGIS: `run` calls an algorithm in this process, `qgis_process` on the command line."""

import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
from build_zip import build
from checkout import ROOT, faultgrid

PROFILE = tempfile.TemporaryDirectory(prefix="faultgrid-profile-")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["QGIS_CUSTOM_CONFIG_PATH"] = PROFILE.name
for variable in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR"):
    os.environ[variable] = PROFILE.name

from deprecations import (  # noqa: E402, F401 (hooks)
    pytest_runtest_makereport,
    pytest_runtest_setup,
    pytest_warning_recorded,
)
from panel_user import newcomer, user  # noqa: E402, F401 (fixtures)
from plugin_helpers import Log, Result  # noqa: E402 (Qt reads the environment on import)
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProject  # noqa: E402

ALIVE = []  # Qt crashes if Python collects the application before the objects made under it


@pytest.fixture(scope="session", autouse=True)
def qapp():
    """QGIS with Processing and the provider loaded; pytest-qt uses it as its application."""
    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = faultgrid.classFactory(None)
    plugin.initProcessing()
    ALIVE.extend([application, plugin])
    yield application
    QgsProject.instance().clear()
    gc.collect()  # a layer that outlives its provider crashes the exit
    application.exitQgis()


@pytest.fixture
def project():
    """The project, emptied afterwards."""
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def run(project, tmp_path):
    """``run("grid", INPUT=...)`` returns a `Result`, or raises QgsProcessingException.

    Paths may be `Path`s. Required and offered outputs default to files in `tmp_path`. Pass
    `log=Log(...)` to read the log after an error, or to cancel.
    """
    count = iter(range(1_000_000))

    def run(name, log=None, **parameters):
        identifier = name if ":" in name else f"faultgrid:{name}"
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(identifier)
        unknown = set(parameters) - {each.name() for each in algorithm.parameterDefinitions()}
        assert not unknown, f"{identifier} has no parameter {unknown}"
        for each in algorithm.destinationParameterDefinitions():
            offered = each.type() == "sink" and each.createByDefault()
            if offered or not each.flags() & each.Flag.FlagOptional:
                file = f"{each.name().lower()}{next(count)}.{each.defaultFileExtension()}"
                parameters.setdefault(each.name(), tmp_path / file)
        parameters = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
        context, log = QgsProcessingContext(), log or Log()
        context.setProject(project)
        context.setFeedback(log)
        acceptable, message = algorithm.checkParameterValues(parameters, context)
        if not acceptable:
            raise QgsProcessingException(message)
        outputs, succeeded = algorithm.run(parameters, context, log)
        if not succeeded:
            assert "Traceback" not in log.text, log.text
            raise QgsProcessingException("\n".join(log.errors))
        return Result(outputs, log, context)

    return run


def program(name):
    """Return a program of the QGIS that runs these tests, where another may be on the path."""
    prefix, python = Path(QgsApplication.prefixPath()), Path(sys.executable).parent
    bundle = prefix / "QGIS.app" / "Contents" / "MacOS"
    folders = os.pathsep.join(map(str, [prefix / "bin", prefix, bundle / "bin", bundle, python]))
    # Debian 12 wraps name.bin in a script, which passes an option that qgis_process refuses.
    found = shutil.which(f"{name}.bin", path=folders) or shutil.which(name, path=folders)
    assert found, f"{name} is in none of {folders}"
    return found


class CommandLine:
    """qgis_process in a fresh profile, with the plugins in `plugins` and no display."""

    def __init__(self, home, plugins, folder="faultgrid"):
        self.program = program("qgis_process")
        self.environment = {
            **os.environ,
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "QGIS_PLUGINPATH": str(plugins),
            "QT_QPA_PLATFORM": "offscreen",
            # QGIS finds its standard library through the first python3 on the path.
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        enabled = self.call("plugins", "enable", folder)
        assert enabled.returncode == 0, enabled.stderr

    def call(self, *arguments, **options):
        """Run qgis_process with any arguments; options go to `subprocess.run`."""
        command = [self.program, *map(str, arguments)]
        return subprocess.run(
            command,
            env=self.environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=600,
            **options,
        )

    def __call__(self, name, **parameters):
        """Run an algorithm, or a model's file. The finished process gains `results` and `log`."""
        identifier = f"faultgrid:{name}" if str(name).isalpha() else name
        settings = [f"{key}={value}" for key, value in parameters.items()]
        done = self.call("--json", "run", identifier, "--", *settings)
        report = json.loads(done.stdout) if done.returncode == 0 else {}
        done.results = report.get("results", {})
        lines = [line for group in report.get("log", {}).values() for line in group]
        done.log = "\n".join([*lines, done.stderr])
        return done


@pytest.fixture(scope="session")
def command_line():
    """The `CommandLine` class, for tests that install the plugin in their own way."""
    return CommandLine


@pytest.fixture(scope="session")
def plugins(tmp_path_factory):
    """A folder of plugins, into which this checkout's zip has been unpacked."""
    home = tmp_path_factory.mktemp("installed")
    build(home / "faultgrid.zip")
    with zipfile.ZipFile(home / "faultgrid.zip") as archive:
        archive.extractall(home / "plugins")
    return home / "plugins"


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory, plugins):
    """``qgis_process("grid", INPUT=...)`` runs the real program on this checkout (about 3 s)."""
    return CommandLine(tmp_path_factory.mktemp("qgis"), plugins)


@pytest.fixture(scope="session")
def example():
    """The folder of the bundled example."""
    return ROOT / "resources" / "example"
