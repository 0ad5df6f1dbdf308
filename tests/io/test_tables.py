"""Tables of objects open again after a spreadsheet has saved them."""

import pandas as pd
import pytest

from napari_curvden.io.tables import read_objects

TABLE = pd.DataFrame(
    {
        "folder": ["5 µM", "Kontrolle; früh"],
        "label": [1, 2],
        "closed": [True, False],
        "trusted": [True, False],
        "area": [1234.5, None],
        "note": ["", "cut by the border; touches another object"],
        "unit": "micrometer",
    }
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_each_country_s_spreadsheet(tmp_path, encoding, sep, decimal):
    said = TABLE.assign(closed=["WAHR", "FALSCH"], trusted=["TRUE", "FALSE"])
    text = said.to_csv(sep=sep, decimal=decimal, index=False) + sep * 6 + "\n\n"
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    pd.testing.assert_frame_equal(read_objects(path).table, TABLE, check_dtype=False)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("Total,,,,1234.5,,", "Row 4 of a.csv is no object"), ("a,3,True,?,1,,micrometer", "'\\?'")],
)
def test_a_row_that_is_no_object_is_named(tmp_path, row, cause):
    (path := tmp_path / "a.csv").write_text(TABLE.to_csv(index=False) + row, "utf-8")
    with pytest.raises(ValueError, match=cause):
        read_objects(path)
