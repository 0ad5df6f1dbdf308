"""Write CSV files that a spreadsheet does not misinterpret, and read them back."""

import re
import unicodedata
from functools import lru_cache
from io import StringIO
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import pandas as pd

from napari_curvden.arrays import units

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    "oct(ober)?|nov(ember)?|dec(ember)?)"
)
_FORMULA = r"\s*[-+=@#]|[\t\r\n]"
# This matches digits mixed only with what may occur in a number, a date or a time.
_NUMBER = rf"(?=.*\d)([\d\s.,:/()$€£¥%-]|(?<=[\d.])(e[+-]?|t)(?=\d)|{_MONTH})*([ap]m?|z)?\s*$"
_NOT_TEXT = re.compile(rf"{_FORMULA}|\s*(true|false)\s*$|{_NUMBER}", re.IGNORECASE)
# A folder may be named NA.
_ONLY_BLANKS: dict[str, Any] = {"keep_default_na": False, "na_values": [""], "low_memory": False}
# Spreadsheets translate these, here into German, French, Spanish, Italian, Portuguese and Dutch.
_TRUE = "true", "1", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"
_FALSE = "false", "0", "falsch", "faux", "falso", "onwaar"
ENCODING = "utf-8-sig"  # without the byte order mark, Excel misreads µ


@lru_cache(maxsize=4096)
def as_text(name: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would take for a formula, number or date."""
    return f"'{name}" if _NOT_TEXT.match(unicodedata.normalize("NFKC", name)) else name


class SavedTable(NamedTuple):
    name: str
    table: pd.DataFrame
    unit: str


def read_objects(path: Path) -> SavedTable:
    """Read a table of objects that the plugin wrote, or that a spreadsheet then saved again."""
    words = dict.fromkeys(("folder", "source", "channel", "name", "note", "unit"), str)
    try:
        table = _parsed(path.read_bytes(), words).dropna(how="all")
    except ValueError as error:
        raise ValueError(f"{path.name} is no CSV table: {error}") from None
    if table.empty:
        raise ValueError(f"{path.name} lists no object.")
    for name in sorted({"label", "closed", "note", "unit"} - set(table)):
        raise ValueError(f"{path.name} is no table of objects: its first row lacks {name!r}.")
    table["label"] = pd.to_numeric(table["label"], errors="coerce")
    for row in table.index[table["label"].isna() | table["unit"].isna()]:
        raise ValueError(f"Row {row + 2} of {path.name} is no object: it lacks a label or a unit.")
    table = table.astype({"label": int}).reset_index(drop=True)
    for name in words.keys() & set(table):
        table[name] = table[name].fillna("").map(_unguarded)
    if len(found := table["unit"].unique()) > 1:
        raise ValueError(f"{path.name} mixes the units {' and '.join(found)}. Keep them apart.")
    if not (found[0] in (units.PIXEL, units.UNKNOWN) or units.named(found[0])):
        raise ValueError(f"{path.name} has the unit {found[0]!r}, which is none of length.")
    if "trusted" not in table:  # In a table from before that column, any note is a warning.
        table["trusted"] = table["note"] == ""
    for name in ("closed", "trusted"):
        said = table[name].astype(str).str.strip().str.lower()
        for word in set(said) - {*_TRUE, *_FALSE}:
            raise ValueError(f"{path.name} has {word!r} under {name}. Write TRUE or FALSE there.")
        table[name] = said.isin(_TRUE)
    return SavedTable(
        path.name, table.rename(columns=_unguarded), units.named(found[0]) or found[0]
    )


def _parsed(content: bytes, words: dict[str, Any]) -> pd.DataFrame:
    """A spreadsheet saves with the encoding, the separator and the decimal mark of its country."""
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else ENCODING)
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    has_commas = separator != "," and re.search(r"[;\t]-?\d+,\d+[;\t]", text)
    options = {"sep": separator, "decimal": "," if has_commas else ".", **_ONLY_BLANKS}
    return pd.DataFrame(pd.read_csv(StringIO(text), dtype=words, skip_blank_lines=False, **options))


def _unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and as_text(text[1:]) == text else text


def _guarded(value: object) -> object:
    return value if isinstance(value, bool | Real) else as_text(str(value))


def with_indices(table: pd.DataFrame, axes: str) -> pd.DataFrame:
    """Add index columns named by axis, such as ``x_index``, which hold for any axis order."""
    plane = dict(zip((axis for axis in axes if axis in "YX"), ("row", "column"), strict=True))
    sources = {axis: plane.get(axis, f"axis_{axes.find(axis)}") for axis in "XYZT"}
    return table.assign(
        **{f"{a.lower()}_index": table[own] for a, own in sources.items() if own in table}
    )


def write_measures(path: Path, table: pd.DataFrame, axes: str, unit: str, source: str) -> None:
    write(path, with_indices(table.assign(unit=unit, source=source), axes))


def write(path: Path, table: pd.DataFrame) -> None:
    with path.open("w", encoding=ENCODING, newline="") as file:
        append(file, table, header=True)


def append(file: TextIO, table: pd.DataFrame, header: bool) -> None:
    words = table.select_dtypes(exclude=["number", "bool"])
    guarded = {name: column.map(_guarded, na_action="ignore") for name, column in words.items()}
    names = [as_text(str(name)) for name in table]  # A user may have named a column.
    table = table.assign(**{str(name): column for name, column in guarded.items()})
    table.to_csv(file, header=header and names, index=False, lineterminator="\r\n")
