"""Whether a quality flag says that its reading is good."""

import re
import unicodedata
from typing import Any

_GOOD_WORDS = re.compile(r"(?<![a-z])(?:status)?good|^(?:ok|true|valid|normal|g)\b")
_BAD_WORDS = re.compile(r"bad|uncertain|not[ _]?good")
_QUALITY_NAME = re.compile(r"(?i)(?:quality|valid|validity|good|^q)$")
_INVALID = re.compile(r"(?<![a-z])(?:bad|uncertain|invalid|stale|unreliable)")
_OUT_OF_ORDER = re.compile(
    r"(?<![a-z])(?<!no )(?:fault|down|disabled|null|offline|err|fail|comm(?!i|a|e)|time ?out|"
    r"no ?data|disconnected|out of service)"
)
_GOOD_CODES = (
    (192, 255),  # OPC DA
    # OPC UA's codes are good if the top two of their 32 bits are 0. Smaller ones are OPC DA's.
    (0x400, 0x7FF),  # Good, with the bits for a limit or an overflow
    (0x10000, 0x3FFFFFFF),
)


def reports_failure(status: str, of_one_reading: bool) -> bool:
    """Whether a status says that there is no true reading. An alarm or an override does not.

    "Fault" and "down" count only if they are said of a reading, or stand in braces as in Niagara.
    Said of a machine, they mark the very readings that matter most.
    """
    text = status.strip().lower()
    own = of_one_reading or text.startswith("{")
    return bool(_INVALID.search(text) or (own and _OUT_OF_ORDER.search(text)))


def plain_flag(cell: str) -> str:
    """The flag in lower case. A spreadsheet's ``1.0`` or ``1,92E+02`` is ``1`` or ``192``."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    try:
        return f"{float(text.replace(',', '.')):.12g}"
    except ValueError:
        return text


def is_good(quality: Any, field: str | None = None) -> bool:
    """Good is a word such as Good or OK, true, 1, OPC DA's 192 to 255, or a good status code.

    In a ``field`` that is called a quality, 0 is OPC DA's "bad" instead.
    """
    if isinstance(quality, str):
        if quality.lower() == "good":  # by far the commonest
            return True
        text = plain_flag(quality)
        try:
            quality = int(text, 16) if text.startswith("0x") else float(text)
        except ValueError:
            return not text or bool(_GOOD_WORDS.search(text) and not _BAD_WORDS.search(text))
    if quality is None or isinstance(quality, bool):
        return quality is not False
    if quality == 0:
        return not (field and _QUALITY_NAME.search(field))
    if not isinstance(quality, int | float):
        return False
    return quality == 1 or any(low <= quality <= high for low, high in _GOOD_CODES)
