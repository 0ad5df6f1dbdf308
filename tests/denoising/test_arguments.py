import subprocess
import sys

import numpy as np
import pytest
from drawn import clouds

import napari_curvden as cd

IMAGE = clouds((12, 12))


def smooth(image, **options):
    return cd.denoise(image, "level_lines", **{"scale": 2} | options)


@pytest.mark.parametrize("function", [smooth, cd.level_lines, cd.curvature_map])
@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((0, 5)), {}, "image is empty"),
        (np.zeros(5), {}, "at least two axes"),
        (IMAGE + 0j, {}, "image is complex"),
        (None, {}, "real numbers"),
        (IMAGE, {"scale": -1}, "scale must be a number from 0"),
        (IMAGE, {"scale": np.nan}, "scale must be"),
        (IMAGE, {"scale": "2"}, "scale must be a number"),
        (IMAGE, {"flow": "fast"}, "flow must be one of 'affine', 'euclidean'"),
        (IMAGE, {"grid": 1}, "grid must be one of"),
        (IMAGE, {"levels": 0}, "levels must be a whole number from 1"),
        (IMAGE, {"levels": 0.5}, "a count or a list"),
        (IMAGE, {"levels": [1, np.nan]}, "finite values"),
        (IMAGE, {"axes": "ZYX"}, "one letter for each axis"),
        (IMAGE, {"axes": "TX"}, "must have Y and X"),
        (IMAGE, {"channel_axis": 0}, "leaves no plane"),
        (IMAGE, {"channel_axis": 2}, "not an axis"),
        (IMAGE, {"spacing": (1, 0)}, "spacing must be positive"),
        (IMAGE, {"spacing": (1, 1, 1)}, "spacing has 3 values"),
        (IMAGE, {"spacing": (1, 1e6)}, "one unit"),
        (IMAGE, {"threads": 0}, "threads must be"),
        (IMAGE, {"radius": 2}, "radius"),
    ],
)
def test_errors_name_their_cause(function, image, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(image, **options)


def test_an_unknown_method_lists_the_known():
    with pytest.raises(ValueError, match=r"method must be one of .*'level_lines'"):
        cd.denoise(IMAGE, "magic")


def test_a_picture_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="smaller zoom"):
        cd.curvature_map(np.zeros((4000, 4000), np.uint8), zoom=256)


def test_four_named_channels_have_no_alpha():
    image = np.dstack([IMAGE] * 4)
    np.testing.assert_array_equal(smooth(image, channel_axis=-1)[..., 3], smooth(IMAGE))


def test_bool_and_masked_arrays():
    speck = np.pad([[True]], 4)
    assert not smooth(speck, dtype="same").any()
    assert len(cd.level_lines(speck, 1, scale=0)) == 1
    assert np.isnan(smooth(np.ma.masked_array(np.ones((9, 9), int), speck))[4, 4])


def test_values_at_the_limits_of_their_type():
    for image in (np.array([[-1e308, 1e308]] * 2), np.array([[0, 2**63 - 1024]] * 2)):
        np.testing.assert_array_equal(smooth(image, scale=0, dtype="same"), image)


def test_importing_loads_neither_napari_nor_qt():
    code = "import sys, napari_curvden; sys.exit(bool({'napari', 'qtpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
