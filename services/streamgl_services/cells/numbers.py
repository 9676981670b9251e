"""Numbers as people and their tools spell them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

MISSING = frozenset(
    {"", "-", "--", "---", "----", "–", "—", ".", "..", "?", "*", "**", "***", "/", "//", "///"}
    | {"na", "n/a", "n.a.", "nan", "-nan", "+nan", "<na>", "nat", "null", "(null)", "\\n", "nil"}
    | {"none", "undefined", "missing", "m", "mm", "nd", "n/d", "n.d.", "k.a.", "n.v.", "nv"}
    | {"#n/a", "#nv", "no data", "nodata", "no value", "unknown", "unavailable"}
)
_ON = "on true yes open opened running run active enabled ein wahr ja vrai oui verdadero vero"
_OFF = "off false no closed close stopped stop inactive disabled aus falsch nein faux non falso"
SWITCHES = dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0)

PLAIN = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234 or 1,234
_COMMA = re.compile(r"[+-]?(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+),[0-9]+(?:[eE][+-]?[0-9]+)?")
_COMMA_GROUPS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?")
_POINT_GROUPS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+")
_SPACE_GROUPS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?")
_CURRENCY = re.compile(r"[$€£] ?(?=-?[0-9])|(?<=[0-9]) ?[$€£]$")
_FORTRAN = re.compile(r"([+-]?[0-9]*\.[0-9]+)[dD]([+-][0-9]+)")
_PREFIXES = {"μ": -6, "m": -3, "": 0, "c": -2, "h": 2, "k": 3, "K": 3, "M": 6, "G": 9}
_SCALED_UNITS = "Wh|W|VArh|VAr|varh|var|VA|V|Ah|A|Hz|Pa|bar|J|Ω|S/cm|g/m3|g/[lL]|g|[lL]|m|s|N"
_DATA_UNITS = r"(?P<binary>i)?(?P<data>[Bb](?:/s|ps)?)"
_OTHER_UNITS = (
    r"% ?(?:RH|rH)?|°[CF]?|deg ?[CF]?|K|psi[ag]?|rpm|RPM|ppm|ppb|lux|lx|dB[Am]?|gpm|cfm|mph|"
    r"km/h|m/s|m3(?:/[hs])?|[lL]/(?:s|min|h)|kg/[hs]|t/h|W/m2|inHg|mmHg|ft|kn"
)
_WITH_UNIT = re.compile(
    rf"(.{{0,40}}[0-9]) ?(?:({_OTHER_UNITS})|"
    rf"([{''.join(_PREFIXES)}]?)(?:({_SCALED_UNITS})|{_DATA_UNITS}))"
)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def _tidied(cell: str) -> str:
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.removesuffix("{ok}").removeprefix("=").strip("'\" ")
    text = _CURRENCY.sub("", text)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _with_point(text: str, decimal: str) -> str | None:
    """Respell a number for ``float``. ``decimal`` decides only what could be read both ways."""
    if _EITHER.fullmatch(text):
        return text.replace(",", ".") if decimal in text else text[:-4] + text[-3:]
    if PLAIN.fullmatch(text):
        return text
    if _COMMA.fullmatch(text) or _POINT_GROUPS.fullmatch(text):
        return text.replace(".", "").replace(",", ".")
    if _COMMA_GROUPS.fullmatch(text):
        return text.replace(",", "")
    if _SPACE_GROUPS.fullmatch(text):
        return re.sub("[ '’]", "", text).replace(",", ".")
    fortran = _FORTRAN.fullmatch(text)
    return f"{fortran[1]}e{fortran[2]}" if fortran else None


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell)) or NumberReader(".").number(cell) is not None


def decimal_evidence(cells: Iterable[str]) -> Counter[str]:
    """Count the cells that prove a decimal ``.`` or ``,``, and (``?.``, ``?,``) those in doubt."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        if cell[-4:-3] != "." and PLAIN.fullmatch(cell):
            votes["."] += 1
            continue
        text = _tidied(cell)
        if not text[-1:].isdigit() and (united := _WITH_UNIT.fullmatch(text)):
            text = united[1]
        if _EITHER.fullmatch(text):
            votes["?" + text[-4]] += 1
        elif PLAIN.fullmatch(text) or _COMMA_GROUPS.fullmatch(text):
            votes["."] += 1
        elif _with_point(text, "."):
            votes["," if "," in text or text.count(".") > 1 else "."] += 1
    return votes


class NumberReader:
    """Reads one sensor. The first prefix seen with a unit is kept, so 1.2 kW follows 900 W."""

    def __init__(self, decimal: str, missing: Iterable[str] = (), switches: bool = True) -> None:
        self.decimal = decimal
        self._missing = {text.strip().lower() for text in missing}
        self._switches = switches
        self.prefixes: dict[str, int] = {}
        self.units: set[str] = set()

    def number(self, cell: str) -> float | None:
        text = _tidied(cell)
        if plain := _with_point(text, self.decimal):
            return float(plain)
        united = _WITH_UNIT.fullmatch(text)
        if not united or not (plain := _with_point(united[1], self.decimal)):
            return None
        unit = united[2] or united[4] or united["data"]
        self.units.add(unit)
        if united[2]:
            return float(plain)
        power = _PREFIXES[united[3]]
        shift = power - self.prefixes.setdefault(unit, power)
        if united["binary"]:
            return float(plain) * 1024.0 ** (shift // 3)
        return float(plain) * 10.0**shift if "e" in plain.lower() else float(f"{plain}e{shift}")

    def value(self, cell: str) -> float | None:
        """Return NaN for a missing value, and None for a cell that cannot be read."""
        if self.decimal == "." and PLAIN.fullmatch(cell):
            return float(cell)
        word = cell.strip().lower()
        if word in MISSING or word in self._missing:
            return math.nan
        if self._switches and word in SWITCHES:
            return SWITCHES[word]
        return self.number(cell)


def missing_numbers(missing: Iterable[str]) -> list[float]:
    """The values of ``--missing`` that are numbers, which match however they are spelled."""
    numbers = (NumberReader(".").number(text.replace(",", ".")) for text in missing)
    return [number for number in numbers if number is not None]
