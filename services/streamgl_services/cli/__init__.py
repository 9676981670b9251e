"""The `streamgl` command. It imports numerical libraries only once a command needs them."""

import gc
import io
import logging
import os
import re
import sys
import threading
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import click

from streamgl.errors import InputError, StreamglError
from streamgl_services.cli.run import streamgl
from streamgl_services.telemetry.logs import configure_logs

log = logging.getLogger(__name__)

# Threads inside BLAS slow small matrices down, and make the last digits depend on the machine.
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Objects between collections. Python's 700 spends a tenth of the start on sweeping fresh imports.
_YOUNG_OBJECTS = 50_000
_URL = re.compile(r"\b(?!kafka://)([a-z][a-z0-9+.-]*)://\S+", re.IGNORECASE)  # it may hold a secret


def main() -> None:
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    gc.set_threshold(_YOUNG_OBJECTS)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by whoever started us
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a terminal may lack a sensor's alphabet
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = run_command(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:  # already reported; otherwise the interpreter reports it again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if any(thread.name == "input" for thread in threading.enumerate()):
        os._exit(status)  # the interpreter would abort on a thread that holds standard input
    sys.exit(status)


def run_command(arguments: list[str]) -> int:
    """Returns the exit status. An expected failure is one line in the log."""
    configure_logs()
    try:
        _refuse_stray_urls(arguments)
        return int(streamgl.main(arguments, "streamgl", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show(shown := io.StringIO())
        click.echo(_URL.sub(r"\1://…", shown.getvalue()), nl=False, err=True)
        return error.exit_code
    except SystemExit:  # click's answer to a reader that went away, as `head` does
        return 1
    except (click.Abort, KeyboardInterrupt):
        message, status = "Interrupted.", 1
    except StreamglError as error:
        message, status = str(error), 2 if isinstance(error, InputError) else 1
    except MemoryError:
        message, status = "Out of memory. Take less with --sensors, --networks or --from.", 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message, status = f"{place}{error.strerror or error}.", 1
    except Exception:
        log.critical(
            "streamgl failed in a way that it should not. Please report this.", exc_info=True
        )
        return 1
    log.critical("%s", message)
    return status


def _refuse_stray_urls(arguments: list[str]) -> None:
    """A second URL after --notify would be taken for the source, which errors and logs quote."""
    if any(word.startswith("--notify") for word in arguments):
        for before, word in pairwise(arguments):
            if _URL.match(word) and not re.fullmatch(r"--[\w-]+", before):
                raise InputError("--notify takes one URL. Repeat --notify before each of them.")
