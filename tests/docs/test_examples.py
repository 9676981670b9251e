"""Runs the examples in README.md and docs/, each page in a folder of its own.

The folder holds plant.csv, healthy.csv and each block with a title="NAME". A `streamgl` line in an
`sh` block is run, or only parsed if it needs a broker, input or a file that is not there. `python`
blocks run in order, `toml` blocks load as settings unless marked `other`, and `json` blocks parse.
The tutorial is run by a shell instead, and its output must be as shown.
"""

import doctest
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import pytest

from streamgl_services.cli.flags import Given
from streamgl_services.settings.loading import load_settings
from tests.docs import reference
from tests.support.command import streamgl
from tests.support.plant_files import plant_lines, write_lines

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|\| )((?:STREAMGL_\w+=\S+ )*)(?:\.venv/bin/)?streamgl (.*)")
READS = ("--config", "--baseline-from")


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


class Parsed(BaseException):
    """Stops a command, past its own error handling, once its flags and settings are accepted."""


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    write_lines(folder / "plant.csv", plant_lines(7000, first_fault=4668))
    write_lines(folder / "healthy.csv", plant_lines(5000, None, seed=1))
    return folder


@each_of([page for page in PAGES if page != TUTORIAL])
def test_the_examples_work(page, recordings, tmp_path, monkeypatch):
    shutil.copytree(recordings, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, marks, text in FENCE.findall(page.read_text()):
        if title := re.search(r'title="([^"/]+)"', marks):
            Path(title[1]).write_text(text)
        if language in ("sh", "bash", "console"):
            for line in text.replace("\\\n", " ").splitlines():
                check_command(line.removeprefix("$ "))
        elif language == "python":
            check_python(text, namespace, page.name)
        elif language == "toml" and ("other" in marks or ".conf" in marks):
            assert tomllib.loads(text)
        elif language == "toml":
            Path("example.toml").write_text(text)
            load_settings({}, "example.toml", {})
        elif language == "json":
            check_json(text)


@each_of(PAGES)
def test_links_within_the_project_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_reference_is_current():
    assert reference.PAGE.read_text() == reference.render(), "Run python -m tests.docs.reference"


def test_the_tutorial_works_word_for_word(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        page = TUTORIAL.read_text().replace("8080", str(free.getsockname()[1]))
    commands, shown = [], []
    for language, marks, text in FENCE.findall(page):
        if language == "python":
            (tmp_path / marks.split('"')[1]).write_text(text)
        for line in text.splitlines() if language == "console" else ():
            if line.startswith("$ "):
                commands.append(line[2:])
            else:
                shown += filter(None, line.split("..."))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with (tmp_path / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", "\n".join(commands)],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    status, printed = shell.wait(), (tmp_path / "output").read_text()
    if status:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGTERM)  # The tutorial's receiver may still run.
    assert status == 0, printed
    assert re.search(".*".join(map(re.escape, shown)), printed, re.DOTALL), printed


def check_command(line):
    if line.startswith("#") or not (found := COMMAND.search(line)):
        return
    words = shlex.split(found[2], comments=True)
    arguments = list(takewhile(lambda word: word not in ("|", ">", "<", "&", "&&", "2>"), words))
    with pytest.MonkeyPatch.context() as patch:
        for assignment in shlex.split(found[1]):
            patch.setenv(*assignment.split("=", 1))
        if not can_run(arguments):
            check_parses(arguments, patch)
            return
        patch.setenv("STREAMGL_LISTEN", "off")
        outcome = streamgl(*arguments)
    assert outcome.status == 0, f"{line}\n{outcome.err}"


def can_run(arguments):
    if "--help" in arguments or "--version" in arguments:
        return True
    if "--listen" in arguments or any("kafka://" in word for word in arguments):
        return False
    if arguments[0] == "demo":
        return False  # it runs in real time; tests/install runs it
    inputs = [arguments[k + 1] for k, word in enumerate(arguments) if word in READS]
    if not arguments[1].startswith("--"):  # otherwise the settings name the source
        inputs.append(arguments[1])
    elif "kafka://" in "".join(Path(name).read_text() for name in inputs if Path(name).exists()):
        return False
    return bool(inputs) and all(Path(name).exists() for name in inputs)


def check_parses(arguments, patch):
    load = Given.settings

    def load_and_stop(*given, **defaults):
        load(*given, **defaults)
        raise Parsed

    if "--config" in arguments:
        config = Path(arguments[arguments.index("--config") + 1])
        if not config.exists():
            arguments = [word for word in arguments if word not in ("--config", str(config))]
    patch.setattr(Given, "settings", load_and_stop)
    try:
        outcome = streamgl(*arguments)
    except Parsed:
        return
    pytest.fail(f"streamgl {shlex.join(arguments)}\n{outcome.err}")


def check_python(text, namespace, name):
    if ">>>" not in text:
        exec(compile(text, name, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, clear_globs=False).failed
    namespace.update(test.globs)


def check_json(text):
    while text := text.strip():
        text = text[json.JSONDecoder().raw_decode(text)[1] :]
