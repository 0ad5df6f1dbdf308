"""The names and the units of a table's columns, as people write them."""

import pandas as pd

from napari_curvden.measuring import outline_measures, surface_results

_FORMS = {0: "", 1: "{}", 2: "{}²", 3: "{}³", -1: "1/{}", -2: "1/{}²"}


def short(value: float, digits: int = 3) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:.{digits}g}"


def power_of(unit: str, power: int) -> str:
    return _FORMS[power].format(unit)


def unit_of(column: str, table: pd.DataFrame, unit: str) -> str:
    """Return a column's unit, in a table whose lengths are in ``unit``, or else an empty string."""
    powers = surface_results.POWERS if "surface" in table else outline_measures.POWERS
    return power_of(unit, powers.get(column.removesuffix("_error"), 0))


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
