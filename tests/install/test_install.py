"""The package as users get it, away from the checkout."""

import ast
import os
import re
import shutil
import site
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.support.needs import need
from tests.support.plant_files import plant_lines, write_lines

ROOT = Path(__file__).parents[2]
PACKAGES = (ROOT / "streamgl", ROOT / "services" / "streamgl_services")
# Never imported by name: kafka-python and zoneinfo use them when they are there.
LOADED_BY_OTHERS = {"crc32c", "tzdata"}
OF_THIS_CHECKOUT = ("PYTHONPATH", "NUMBA_CACHE_DIR")


def call(*command, cwd):
    environment = {
        name: value for name, value in os.environ.items() if name not in OF_THIS_CHECKOUT
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The sources as they are now, committed, without what git ignores."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("streamgl", "services"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = need("git"), "-c", "user.name=test", "-c", "user.email=test@example.com"
    for step in ("init", "add .", "-c commit.gpgsign=false commit -m Sources"):
        call(*git, *step.split(), cwd=folder)
    return folder


def files_in(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path.relative_to(package) for path in files if "__pycache__" not in path.parts}


def install(source, repository, folder):
    """Install into a new environment, check that no file is missing, and return its packages."""
    call(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
    pip = sys.executable, "-m", "pip", "--python", "venv/bin/python", "install"
    call(*pip, "--no-deps", source, cwd=folder)
    # The dependencies are borrowed from this environment. Its editable streamgl is not.
    (installed,) = folder.glob("venv/lib/*/site-packages")
    (installed / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    for package in PACKAGES:
        original = repository / package.relative_to(ROOT)
        assert files_in(installed / package.name) == files_in(original)
    return installed


def test_it_installs_whole_from_a_git_url(repository, tmp_path):
    install(f"git+{repository.as_uri()}", repository, tmp_path)
    assert "backtest" in call("venv/bin/streamgl", "--help", cwd=tmp_path)


def test_demo_and_report_work_from_the_wheel(repository, tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path, cwd=repository)
    installed = install(next(tmp_path.glob("*.whl")), repository, tmp_path)
    command = tmp_path / "venv" / "bin" / "streamgl"
    shown = call(command, "demo", "--duration", "4", "--listen", "127.0.0.1:0", cwd=tmp_path)
    assert re.search("(WARNING|CRITICAL) .*discharge_pressure", shown)
    assert shown.count("Compiling") == 1
    assert list(installed.glob("streamgl/**/*.nbi")), "the compiled loops were not kept"
    write_lines(tmp_path / "plant.csv", plant_lines(2000, first_fault=1500))
    call(command, "run", "plant.csv", "--report", "plant.html", cwd=tmp_path)
    assert "discharge_pressure" in (tmp_path / "plant.html").read_text()


def test_the_declared_dependencies_are_those_that_are_imported():
    modules = set()
    for path in (path for package in PACKAGES for path in package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    outside = modules - sys.stdlib_module_names - {package.name for package in PACKAGES}
    owners = packages_distributions()
    imported = {owners[module][0].lower().replace("_", "-") for module in outside}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["pandas"]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    assert imported == declared - LOADED_BY_OTHERS
