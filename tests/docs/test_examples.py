"""Runs the examples in README.md and docs/, each page in a folder of its own.

The folder holds plant.csv, healthy.csv and each block with a title="NAME". A `streamgl` line in an
`sh` block is run, or only parsed if it needs a broker, input or a file that is not there. `python`
blocks run in order, `toml` blocks load as settings unless marked `other`, and `json` blocks parse.
"""

import doctest
import json
import re
import shlex
import shutil
import tomllib
from itertools import takewhile
from pathlib import Path

import pytest

from streamgl_services.cli.flags import Given
from streamgl_services.settings import options
from streamgl_services.settings.loading import load_settings
from tests.support.command import streamgl
from tests.support.plant_files import plant_lines, write_lines

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|\| )((?:STREAMGL_\w+=\S+ )*)(?:\.venv/bin/)?streamgl (.*)")
READS = ("--config", "--baseline-from")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Parsed(BaseException):
    """Stops a command, past its own error handling, once its flags and settings are accepted."""


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    write_lines(folder / "plant.csv", plant_lines(7000, first_fault=4668))
    write_lines(folder / "healthy.csv", plant_lines(5000, None, seed=1))
    return folder


@each_page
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


@each_page
def test_links_within_the_project_lead_somewhere(page):
    for target, anchor in re.findall(r"]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_settings_page_names_every_option():
    named = set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "settings.md").read_text()))
    assert {option.flag for option in options.ALL.values()} - named == {"--source"}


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
