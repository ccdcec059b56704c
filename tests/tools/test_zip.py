"""The zip that is published, and the check that stands in for the plugin repository."""

import configparser
import re
import subprocess
import sys
import zipfile
from html.parser import HTMLParser
from urllib.parse import unquote, urljoin, urlsplit

import build_zip
import pytest
from check_zip import broken_rules, findings
from checkout import ROOT

ADDRESSES = {
    "email": "maintainer@example.org",
    "tracker": "https://example.org/bugs?state=open%20now",
    "repository": "https://example.org/code",
    "homepage": "https://example.org",
}


def build(path, **addresses):
    """Run the script with no site-packages, as on a computer that has only Python."""
    options = [f"--{key}={value}" for key, value in addresses.items()]
    command = [sys.executable, "-S", str(ROOT / "scripts" / "build_zip.py"), str(path), *options]
    return subprocess.run(command, capture_output=True, text=True)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}


def metadata(path):
    parser = configparser.ConfigParser()
    parser.read_string(contents(path)["metadata.txt"].decode())
    return dict(parser["general"])


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    path = tmp_path_factory.mktemp("release") / "plugin.zip"
    done = build(path, **ADDRESSES)
    assert (done.stdout, done.stderr) == (f"Wrote {path}\n", "")
    return path


def test_with_its_addresses_the_zip_keeps_the_repositorys_rules(release):
    assert metadata(release).items() >= ADDRESSES.items()
    assert list(broken_rules(release)) == []
    assert not [name for name in contents(release) if "test" in name]


def test_without_them_it_is_built_and_said_to_be_unfit(tmp_path):
    done = build(tmp_path / "a.zip", homepage="https://example.org")
    assert done.returncode == 0
    assert "not fit to publish without --email, --tracker, --repository." in done.stdout
    assert list(broken_rules(tmp_path / "a.zip")) == [
        f"metadata.txt has no {key}." for key in ("email", "tracker", "repository")
    ]


@pytest.mark.parametrize(
    ("key", "value"),
    [("email", "me"), ("tracker", "example.org"), ("homepage", ""), ("repository", "http://a b")],
)
def test_a_bad_address_is_named_and_nothing_is_written(tmp_path, key, value):
    done = build(tmp_path / "a.zip", **{key: value})
    assert done.returncode != 0 and f'--{key} cannot be "{value}"' in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_same_files_give_the_same_zip(release, tmp_path):
    build_zip.build(tmp_path / "again.zip", ADDRESSES)
    assert (tmp_path / "again.zip").read_bytes() == release.read_bytes()


def test_litter_stays_out(tmp_path, monkeypatch):
    (tmp_path / "resources").mkdir()
    for name in ("a.tif", "a.tif.aux.xml", ".DS_Store", "Thumbs.db"):
        (tmp_path / "resources" / name).touch()
    monkeypatch.setattr(build_zip, "ROOT", tmp_path)
    assert list(build_zip.shipped()) == ["resources/a.tif"]


def test_the_versions_agree(release):
    version = metadata(release)["version"]
    assert f'\nversion = "{version}"\n' in (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (\d\S*)", changelog, re.MULTILINE)[0] == version


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.anchors, self.links = {""}, []
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.anchors.add(attributes.get("id"))
        self.links += [attributes[key] for key in ("href", "src") if key in attributes]
        if attributes.get("http-equiv") == "refresh":
            self.links.append(attributes["content"].partition("url=")[2])


def test_every_link_and_image_of_the_manual_is_in_the_zip(release):
    files = contents(release)
    pages = {name: Page(content) for name, content in files.items() if name.endswith(".html")}
    assert {f"docs/{path.stem}.html" for path in ROOT.glob("docs/*.md")} < set(pages)
    assert "docs/images/dialog.png" in pages["README.html"].links
    broken = []
    for name, page in pages.items():
        for link in page.links:
            url = urlsplit(urljoin(f"file:///plugin/{name}", link))
            target = unquote(url.path).removeprefix("/plugin/")
            anchors = pages[target].anchors if target in pages else {""}
            if url.scheme == "file" and not (target in files and unquote(url.fragment) in anchors):
                broken.append((name, link))
    assert broken == []


def spoiled(release, path, changes, mode=0o644):
    """Return a copy of the zip with some files changed, or taken out where the change is None."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (contents(release) | changes).items():
            entry = zipfile.ZipInfo(f"faultgrid/{name}")
            entry.external_attr = (mode if name in changes else 0o644) << 16
            if content is not None:
                archive.writestr(entry, content)
    return path


@pytest.mark.parametrize(
    ("name", "content", "mode", "problem"),
    [
        ("LICENSE", None, 0o644, "LICENSE is missing"),
        ("resources/icons/faultgrid.svg", None, 0o644, "icon"),
        ("resources/.notes", "", 0o644, "hidden"),
        ("run.py", "", 0o755, "executable"),
        ("run.BAT", "", 0o644, "executable"),
        ("a..b.txt", "", 0o644, "path out of"),
        ("large.txt", 25_000_000, 0o644, "larger"),
        ("metadata.txt", "[general]\nabout=90% of it", 0o644, "cannot be read"),
        ("metadata.txt", "[general]\nsupportsQt6=True", 0o644, "deprecated"),
        ("metadata.txt", "[general]\nauthor=a/b", 0o644, "slash"),
    ],
)
def test_a_broken_rule_is_named(release, tmp_path, name, content, mode, problem):
    content = bytes(content) if isinstance(content, int) else content
    path = spoiled(release, tmp_path / "a.zip", {name: content}, mode)
    assert problem in " ".join(broken_rules(path))


def test_each_scanner_is_heard(tmp_path):
    for module in ("bandit", "detect_secrets", "flake8"):
        pytest.importorskip(module)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("plugin/query.py", 'QUERY = f"SELECT * FROM {table}"\n')
        archive.writestr("plugin/settings.ini", '[a]\npassword = "made-up-for-this-test"\n')
    found = "\n".join(findings(tmp_path / "a.zip"))
    assert "query.py:1: B608" in found and "F821" in found and "settings.ini:2: Secret" in found
