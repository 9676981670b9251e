"""AM and PM, as Windows and the Unicode CLDR spell them in each language."""

import re
import unicodedata

_PAIRS = (
    ("a.m.", "p.m."),
    ("vorm.", "nachm."),  # German
    ("v.m.", "n.m."),  # Afrikaans
    ("f.m.", "e.m."),  # Swedish
    ("f.h.", "e.h."),  # Icelandic
    ("ap.", "ip."),  # Finnish
    ("dop.", "odp."),  # Czech
    ("dop.", "pop."),  # Slovene
    ("p.d.", "m.d."),  # Albanian
    ("ÖÖ", "ÖS"),  # Turkish
    ("PG", "PTG"),  # Malay
    ("π.μ.", "μ.μ."),  # Greek
    ("дп", "пп"),  # Ukrainian
    ("пр.об.", "сл.об."),  # Bulgarian
    ("ص", "م"),  # Arabic
    ("ق.ظ.", "ب.ظ."),  # Persian
    ("לפנה״צ", "אחה״צ"),  # Hebrew
    ("पूर्वाह्न", "अपराह्न"),  # Hindi
    ("ก่อนเที่ยง", "หลังเที่ยง"),  # Thai
)
# These stand next to other characters, with no space between.
_UNSPACED = "上午|凌晨|清晨|早上|午前|오전", "下午|中午|傍晚|晚上|午後|오후"
# Vietnamese, and Hungarian. Elsewhere "Sa" is Saturday, and "de" is part of a Spanish date.
_AFTER_THE_CLOCK = r"\|\s*sa\b|\bde\.", r"\|\s*ch\b|\bdu\."


def folded(text: str) -> str:
    """In lower case, without accents."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).lower()


def _pattern(half: int) -> str:
    words = (folded(pair[half]).rstrip(".").replace(".", r"\.? ?") for pair in _PAIRS)
    spaced = rf"(?<![^\W0-9_])(?:{'|'.join(words)})(?![^\W0-9])\.?"
    return f"{spaced}|{_UNSPACED[half]}|{_AFTER_THE_CLOCK[half]}"


_MERIDIEM = re.compile(f"(?P<a>{_pattern(0)})|(?P<p>{_pattern(1)})")


def without_meridiem(before: str, after: str) -> tuple[str, str]:
    """Join the folded texts around a time of day. Also return "a", "p" or "" for their marker."""
    found = _MERIDIEM.search(text := f"{before}|{after}")
    if found:
        text = f"{text[: found.start()]} {text[found.end() :]}"
    return (text if "|" in before + after else text.replace("|", " ")), (
        found and found.lastgroup
    ) or ""


def is_meridiem(cell: str) -> bool:
    return without_meridiem("", folded(cell))[0].isspace() and bool(cell.strip())
