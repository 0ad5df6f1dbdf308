"""CSV that a spreadsheet reads as it was meant."""

import re
from typing import TextIO

import pandas as pd

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = re.compile(rf"[\W\d]|(true|false|{_MONTH}[\s./-]*\d[\d\s,./-]*)$", re.IGNORECASE)
ENCODING = "utf-8-sig"  # without the mark, Excel misreads µ


def as_text(name: str) -> str:
    """An apostrophe goes before what would turn into a formula, a number or a date."""
    return f"'{name}" if _NOT_TEXT.match(name) else name


def append(file: TextIO, table: pd.DataFrame, header: bool) -> None:
    words = table.select_dtypes(exclude=["number", "bool"])
    guarded = {
        name: column.map({v: as_text(str(v)) for v in column.unique()})
        for name, column in words.items()
    }
    table.assign(**{str(name): column for name, column in guarded.items()}).to_csv(
        file, header=header, index=False, lineterminator="\r\n"
    )
