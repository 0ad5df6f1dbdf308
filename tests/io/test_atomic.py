"""Output appears whole or not at all, however many saves are under way."""

from napari_curvden.io import atomic


def test_two_saves_into_one_folder_keep_their_drafts(tmp_path):
    with atomic.whole(tmp_path / "slow.csv", False) as slow:
        slow.write_text("slow")
        with atomic.whole(tmp_path / "quick.csv", False) as quick:
            quick.write_text("quick")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "slow.csv": "slow",
        "quick.csv": "quick",
    }
