"""Every Help button of an installed plugin leads to a page that came in its zip."""

import json
import re
import subprocess
import sys
from pathlib import Path

from checkout import ROOT
from qgis.PyQt.QtCore import QUrl

ASK = """
import json, os, sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
import faultgrid
from faultgrid.algorithms.shared.manual import page_url
plugin = faultgrid.classFactory(None)
plugin.initProcessing()
algorithms = application.processingRegistry().algorithms()
urls = {each.id(): each.helpUrl() for each in algorithms if each.id().startswith("faultgrid")}
print(json.dumps(urls | {page: page_url(page) for page in sys.argv[1:]}), flush=True)
os._exit(0)
"""


def test_every_help_url_is_in_the_unpacked_zip(plugins):
    gui = "".join(path.read_text("utf-8") for path in ROOT.glob("faultgrid_plugin/gui/*.py"))
    pages = re.findall(r'open_help\("(.*?)"\)', gui)
    command = [sys.executable, "-c", ASK, *pages]
    done = subprocess.run(command, cwd=plugins, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    urls = json.loads(done.stdout)
    assert {"faultgrid:grid", "panel"} < set(urls)
    assert any(name.startswith("faultgridmodels:") for name in urls)
    folder = (plugins / "faultgrid").resolve()
    reference = (folder / "docs" / "parameters.html").read_text("utf-8")
    for name, url in urls.items():
        path, anchor = Path(QUrl(url).toLocalFile()), QUrl(url).fragment()
        assert folder in path.parents and path.suffix == ".html" and path.is_file(), (name, url)
        if ":" in name:
            assert f"parameters.html#{anchor}" in path.read_text("utf-8"), name
            assert f'<h2 id="{anchor}">' in reference, name
