"""Programs that some tests need: without one they skip, or fail where CI is set."""

import os
import shutil
import sys
from pathlib import Path

import pytest

STREAMGL = (sys.executable, "-m", "streamgl_services")

_HOW_TO_INSTALL = {
    "java": "apt install default-jre-headless (Java 17 or later)",
    "mvn": "apt install maven",
    "prometheus": "apt install prometheus",
    "promtool": "apt install prometheus",
    "prometheus-alertmanager": "apt install prometheus-alertmanager",
    "amtool": "apt install prometheus-alertmanager",
    "chromium": "apt install chromium",
    "systemd-analyze": "apt install systemd",
    "openssl": "apt install openssl",
    "git": "apt install git",
    "dot": "apt install graphviz",
    "helm": "micromamba install -c conda-forge kubernetes-helm",
    "docker-compose": "micromamba install -c conda-forge docker-compose",
}
_OTHER_NAMES = {
    "prometheus-alertmanager": ("alertmanager",),
    "chromium": ("chromium-browser", "google-chrome"),
}
_TOOLS = Path(__file__).parents[2] / ".cache" / "tools" / "bin"  # where .ci/run puts some


def need(program):
    """Return the path of a program, or end the test with how to install it."""
    search = os.pathsep.join([os.environ.get("PATH", os.defpath), str(_TOOLS)])
    for name in (program, *_OTHER_NAMES.get(program, ())):
        if path := shutil.which(name, path=search):
            return path
    return unavailable(f"{program} is missing: {_HOW_TO_INSTALL.get(program, 'install it')}")


def unavailable(reason):
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
