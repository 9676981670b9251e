"""The value of one option, from a flag's text or a settings file's own types."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from streamgl.config import Length, parse_length
from streamgl.errors import InputError
from streamgl_services.text.times import zone

Parser = Callable[[Any, str], Any]  # from a value, and the place to name if it is wrong

_BYTES = re.compile(r"(\d+(?:\.\d+)?)\s*([kmgt])(i?)b?", re.IGNORECASE)
_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]*://"
_COMMENT_LINE = re.compile(r"^\s*#.*", re.MULTILINE)
_BETWEEN_URLS = re.compile(rf"[\s,]+(?={_SCHEME})")
# Kubernetes fills in http://$(POD_IP):9464, and cannot add the brackets that IPv6 needs.
_BARE_IPV6 = re.compile(r"(?<=://)(?:[0-9a-f]*:){2,7}[0-9a-f]+(?=:[0-9]+(?:/|$))")
_SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def text(value: Any, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{place} is {value!r}. It must be one text.")
    if value == "":
        raise InputError(f"{place} is empty. Give a value, or leave it out.")
    return str(value)


def texts(value: Any, place: str) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(item if item == "" else text(item, place) for item in items)


def globs(value: Any, place: str) -> tuple[str, ...]:
    """A settings file's list is taken as it is. Elsewhere commas part globs, or belong to one."""
    items = texts(value, place)
    if isinstance(value, list):
        return items
    parts = (part.strip() for item in items if "=" not in item for part in item.split(","))
    return tuple(dict.fromkeys([*items, *parts]))


def path(value: Any, place: str) -> Path:
    return Path(text(value, place)).expanduser()


def file_of(source: Path) -> Path:
    """The file that holds an input. A sheet of a workbook is named after a hash sign."""
    name = str(source).rpartition("#")[0]
    return Path(name) if name and not os.access(source, os.F_OK) else source


def switch(value: Any, place: str) -> bool:
    state = _SWITCHES.get(str(value).lower())
    if state is None:
        raise InputError(f"{place} is {value!r}. It must be true or false.")
    return state


def count(value: Any, place: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", str(value)) or int(value) < 1:
        raise InputError(f"{place} is {value!r}. It must be a whole number from 1.")
    return int(value)


def length(value: Any, place: str) -> Length:
    return parse_length(text(value, place), place)


def length_or_never(value: Any, place: str) -> Length | None:
    return None if str(value).lower() == "never" else length(value, place)


def duration(value: Any, place: str) -> timedelta:
    """A bare number is seconds, as a count of samples would make no sense."""
    word = text(value, place)
    try:
        span = parse_length(f"{word}s" if re.fullmatch(r"[0-9.]+", word) else word, place)
    except InputError:
        span = None
    if not isinstance(span, timedelta) or not timedelta(0) < span < timedelta(days=36_500):
        raise InputError(f"{place} is {value!r}. It must be a duration such as 250ms, 10s or 1h.")
    return span


def duration_or_never(value: Any, place: str) -> timedelta | None:
    return None if str(value).lower() == "never" else duration(value, place)


def moment(value: Any, place: str) -> str:
    """Kept as text, because its meaning depends on ``--timezone``."""
    return value.isoformat() if isinstance(value, date) else text(value, place)


def size_in_bytes(value: Any, place: str) -> int:
    if match := _BYTES.fullmatch(str(value).strip()):
        power = "kmgt".index(match[2].lower()) + 1
        size = float(match[1]) * (1024 if match[3] else 1000) ** power
        if 1 <= size < math.inf:
            return int(size)
    raise InputError(f"{place} is {value!r}. It must be a size such as 500MB or 2GiB.")


def host_and_port(value: Any, place: str) -> tuple[str, int] | None:
    word = text(value, place) if value is not False else "off"
    if word.lower() == "off":
        return None
    host, _, port = word.rpartition(":")
    if not re.fullmatch(r"[0-9]{1,5}", port) or int(port) >= 2**16:
        raise InputError(f"{place} is {value!r}. It must be HOST:PORT, as in 127.0.0.1:9464.")
    return host.strip("[]") or "127.0.0.1", int(port)


def registry_url(value: Any, place: str) -> str:
    """The value is never quoted in a message, as it may hold a password."""
    found = re.fullmatch(r"https?://(?:([^/@]*)@)?[\w.:\[\]-]+(/[^\s?#@]*)?", text(value, place))
    if not found:
        raise InputError(f"{place} must be one URL, such as https://USER@registry:8081.")
    if ":" in (found[1] or ""):
        raise InputError(
            f"{place} would expose a secret. Write https://USER@HOST, and pass the password in "
            "--schema-registry-password-file or STREAMGL_SCHEMA_REGISTRY_PASSWORD."
        )
    try:
        urlsplit(found[0]).port  # noqa: B018
    except ValueError:
        raise InputError(f"{place} has no valid host and port.") from None
    return found[0]


def time_zone(value: Any, place: str) -> str:
    name = text(value, place)
    zone(name)
    return name


def encoding(value: Any, place: str) -> str:
    name = text(value, place)
    try:
        b"a\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"{place} is {name!r}. Give a name such as cp1251 or gb18030.") from None
    return name


def client_settings(value: Any, place: str) -> dict[str, Any]:
    """Values are never quoted in a message, as one may be a secret."""
    if isinstance(value, dict):
        return value
    pairs = [item.partition("=") for item in texts(value, place)]
    if not all(key and equals for key, equals, _ in pairs):
        raise InputError(f"Each {place} must be KEY=VALUE, as in session_timeout_ms=30000.")
    return {key.strip(): setting for key, _, setting in pairs}


def secret_urls(value: Any, place: str) -> tuple[str, ...] | None:
    """None for 'off'. Spaces or commas may part several URLs, which no message quotes.

    A variable may hold the whole text of a --notify-file, with its comments.
    """
    given = value if isinstance(value, list | tuple) else [value]
    texts = (_COMMENT_LINE.sub("", str(item).removeprefix("\ufeff")) for item in given)
    items = [text.strip() for text in texts]
    if value is False or [item.lower() for item in items] == ["off"]:
        return None
    urls = tuple(url for item in items for url in _BETWEEN_URLS.split(item))
    if not all(re.fullmatch(rf"{_SCHEME}.*", url) for url in urls):
        raise InputError(f"{place} must hold URLs, as in https://HOST/PATH or slack://TOKENS.")
    return urls


def path_of_urls(value: Any, place: str) -> Path:
    if "://" in str(value):
        raise InputError(f"{place} takes a file that holds URLs. Pass a URL with --notify.")
    return path(value, place)


def web_address(value: Any, place: str) -> str:
    word = text(value, place)
    if not re.fullmatch(r"https?://[^\s/#@]+(/[^\s#]*)?", word, re.IGNORECASE):
        raise InputError(f"{place} must be http(s)://HOST[:PORT][/PATH], with no user and no #.")
    word = _BARE_IPV6.sub(r"[\g<0>]", word)
    return word if word.count("/") > 2 else f"{word}/"


def one_of(*choices: str) -> Parser:
    by_lower_case = {choice.lower(): choice for choice in choices}

    def parse(value: Any, place: str) -> str:
        if choice := by_lower_case.get(str(value).lower()):
            return choice
        raise InputError(f"{place} is {value!r}. It must be one of: {', '.join(choices)}.")

    return parse
