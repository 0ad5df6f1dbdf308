"""Units of length and of time, under the names that pint and OME-Zarr share."""

import re
import unicodedata
from functools import cache
from typing import Any

PIXEL, UNKNOWN = "pixel", "unknown"  # tables show these in place of a unit
LENGTH, TIME = "[length]", "[time]"
_NO_UNIT = ("", "none", "pixel", "pixels", "px", "unit", "units", UNKNOWN, "dimensionless", "a.u.")
# Pint lacks these spellings, or reads them as something else.
_SPELLINGS = {
    **dict.fromkeys(("micron", "microns", "μ", "mum"), "micrometer"),
    **dict.fromkeys(("a", "å", "ang", "ångström", "angstroem"), "angstrom"),
    **dict.fromkeys(("ft", "feet"), "foot"),
    **dict.fromkeys(("mins", "min."), "minute"),
    **dict.fromkeys(("secs", "sec."), "second"),
    "hrs": "hour",
    '"': "inch",
}


@cache
def _registry() -> Any:
    import pint

    return pint.get_application_registry()


def is_blank(spelling: object) -> bool:
    return str(spelling).strip().lower() in _NO_UNIT


@cache
def named(spelling: str | None, kind: str = LENGTH) -> str | None:
    """Return pint's name for a unit, or None if the spelling is not a unit of this kind."""
    if is_blank(spelling):
        return None
    # ImageJ escapes what is not ASCII, and other programs write UTF-8 where Latin-1 is read.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(spelling))
    text = unicodedata.normalize("NFKC", text.replace("Âµ", "µ")).strip()
    for word in (_SPELLINGS.get(text.lower(), text), text.lower()):
        if word.isalpha() and len(word) < 30:  # pint would evaluate a formula
            try:
                unit = _registry().Unit(word)
            except (AttributeError, ValueError):
                continue
            if unit.dimensionality == {kind: 1}:
                return str(unit)
    return None


@cache
def factor(source: str | None, target: str | None) -> float:
    """Return the factor that converts ``source`` units to ``target``, or 1 if either is None."""
    if source == target or source is None or target is None:
        return 1.0
    return float(f"{_registry().Quantity(1.0, source).m_as(target):.14g}")


def symbol(unit: str) -> str:
    if unit in (PIXEL, UNKNOWN):
        return {PIXEL: "px", UNKNOWN: "unit"}[unit]
    return str(_registry().get_symbol(unit)).replace("μ", "µ")


def for_tables(unit: str | None, pixel_width: float) -> str:
    """Return the unit for tables. Without one, it is pixels if a pixel is 1 wide, else unknown."""
    return unit or (PIXEL if abs(pixel_width - 1) < 1e-9 else UNKNOWN)
