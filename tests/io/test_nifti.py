import nibabel
import numpy as np
import pandas as pd
import pytest
from dicoms import save_series
from drawn import clouds, noisy
from filing import COPY, NUMBERED, UPRIGHT, disc, opened, place_of, read, run, save_nifti, shown_at
from scipy.spatial.transform import Rotation

from napari_curvden import layers

SCAN, GUIDE = (noisy(clouds((5, 24, 32)), 10, seed).astype(np.float32) for seed in (0, 1))
GUIDED = "denoise --method parallel_level_sets --iterations 5"


def turned(axis, degrees):
    rotation = Rotation.from_euler(axis, degrees, degrees=True).as_matrix()
    return nibabel.affines.from_matvec(rotation @ UPRIGHT[:3, :3], UPRIGHT[:3, 3])


@pytest.mark.parametrize(
    ("affine", "within", "note"),
    [
        (UPRIGHT, 0, ""),
        (turned("x", 0.001), 0.001, ""),
        (turned("z", 30), 0, ""),
        (turned("x", 10), 2, "oblique"),
        (UPRIGHT[:, [1, 0, 2, 3]], 0, ""),
        (UPRIGHT[:, [1, 2, 0, 3]], 0, "across the view"),
    ],
)
def test_a_volume_keeps_its_place_in_the_viewer_and_when_saved(affine, within, note, plugins):
    (layer,), told = opened(save_nifti("a.nii", NUMBERED, affine))
    assert note in told if note else not told
    for index in ((0, 0, 0), (9, 7, 4), (2, 6, 1)):
        place, value = (affine @ [*index, 1])[:3], NUMBERED.T[index]
        np.testing.assert_allclose(shown_at(layer, value), place, atol=within + 1e-4)
    result = layers.denoise(layer, "perona_malik", iterations=0)
    result.save("b.nii.gz", plugin="napari-curvden")
    np.testing.assert_allclose(nibabel.load("b.nii.gz").affine, affine, atol=1e-4)
    np.testing.assert_array_equal(nibabel.load("b.nii.gz").dataobj, NUMBERED.T)


@pytest.mark.parametrize("affine", [UPRIGHT, turned("x", 10)])
def test_a_guide_lends_its_edges_to_the_right_place(affine):
    flip = nibabel.affines.from_matvec(np.diag([-1.0, 1, 1]), [31, 0, 0])
    save_nifti("a.nii", SCAN, affine)
    save_nifti("same.nii", GUIDE, affine)
    save_nifti("flipped.nii", GUIDE[..., ::-1], affine @ flip)
    save_nifti("swapped.nii", GUIDE.swapaxes(1, 2), affine[:, [1, 0, 2, 3]])
    save_nifti("larger.nii", np.pad(GUIDE, (0, 3), "edge"), affine)
    results = []
    for name in ("same", "flipped", "swapped", "larger"):
        assert run(f"{GUIDED} a.nii --guide {name}.nii -o by-{name}.nii") == 0
        image, guide = (opened(each)[0][0] for each in ("a.nii", f"{name}.nii"))
        shown = layers.denoise(image, "parallel_level_sets", iterations=5, guide=guide)
        results += [read(f"by-{name}.nii").data.T, shown.data]
    np.testing.assert_allclose(results, [results[0]] * len(results), atol=0.01)


def test_a_folder_of_slices_guides_and_labels_must_share_the_grid(capsys):
    save_series("scan", GUIDE.clip(0).astype("u2"), range(5))
    assert run(f"{COPY} scan -o a.nii") == run(f"{GUIDED} a.nii --guide scan -o b.nii") == 0
    save_nifti("labels.nii", np.ones(SCAN.shape, "u1"), UPRIGHT)
    assert run("outlines a.nii --labels labels.nii -o a.csv") == 1
    assert "labels.nii lies on another grid" in capsys.readouterr().err


@pytest.mark.parametrize("target", ["b.nii", "b.tif", "b.ome.zarr"])
def test_a_given_spacing_replaces_the_old_one_everywhere(target):
    assert run(f"{COPY} --spacing 1,1,5 -o {target}", save_nifti("a.nii", NUMBERED, UPRIGHT)) == 0
    expected = nibabel.affines.from_matvec(np.diag([-1.0, 1, 5]), UPRIGHT[:3, 3])
    np.testing.assert_allclose(read(target).geometry.affine, expected)
    if target == "b.nii":
        header = nibabel.load(target).header
        np.testing.assert_allclose([header.get_sform(), header.get_qform()], [expected] * 2)
        assert header.get_zooms() == (1, 1, 5)


def test_no_unit_is_taken_for_millimetres_and_told(capsys):
    save_nifti("a.nii", disc()[None], np.diag([2.0, 2, 2, 1]), "unknown")
    assert run("lines a.nii -o a.csv --levels 100.0 --scale 0.5") == 0
    (row,) = pd.read_csv("a.csv").itertuples()
    assert (row.length, row.unit) == (pytest.approx(80 * np.pi, rel=0.02), "millimeter")
    assert "millimetres are assumed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sform", "qform", "expected", "note"),
    [
        (None, None, (2, 2.5, 3), ""),
        (None, UPRIGHT, (38, -27.5, 15), ""),
        (UPRIGHT, np.abs(UPRIGHT), (38, -27.5, 15), "place it differently"),
        (np.zeros((4, 4)), None, (2, 2.5, 3), "orientation is damaged"),
    ],
)
def test_the_three_methods_of_placing_it(sform, qform, expected, note):
    image = nibabel.Nifti1Image(NUMBERED.T, None)
    image.header.set_zooms((2, 2.5, 3))
    image.header.set_xyzt_units("mm")
    image.header.set_sform(sform, int(sform is not None))
    image.header.set_qform(qform, int(qform is not None))
    nibabel.save(image, "a.nii")
    found = read("a.nii")
    assert place_of(found, NUMBERED[1, 1, 1]) == pytest.approx(expected)
    assert note in found.notes[0] if note else not found.notes


@pytest.mark.parametrize(("unit", "axes"), [("msec", "XYZT"), ("ppm", "XYZQ")])
def test_values_times_and_window(unit, axes):
    image = nibabel.Nifti2Image(np.stack([NUMBERED.T] * 2, -1), UPRIGHT)
    image.header.set_xyzt_units("micron", unit)
    image.header.set_slope_inter(0.5, -3)
    image.header["pixdim"][4], image.header["toffset"], image.header["cal_max"] = 40, 7, 99
    nibabel.save(image, "a.nii.gz")
    assert run(f"{COPY} a.nii.gz -o b.nii") == 0
    found, header = read("a.nii.gz"), nibabel.load("b.nii").header
    np.testing.assert_array_equal(found.data[..., 1], NUMBERED.T / 2 - 3)
    assert (found.axes, header.get_xyzt_units()) == (axes, ("micron", unit))
    assert [header["pixdim"][4], header["toffset"], header["cal_max"]] == [40, 7, 99]


def test_the_viewer_s_and_the_command_s_tables_name_their_axes_alike():
    stack = np.stack([0 * disc(), np.roll(disc(8), 9, axis=1)])
    save_nifti("a.nii", stack, UPRIGHT[:, [1, 2, 0, 3]])
    assert run("lines a.nii -o a.csv --levels 100.0 --vertices") == 0
    layers.export(layers.level_lines(opened("a.nii")[0][0], [100]), "b.csv", vertices=True)
    for name in ("a.csv", "b.csv"):
        centre = pd.read_csv(name)[["x_index", "y_index", "z_index"]].mean()
        assert centre.tolist() == pytest.approx([32.5, 23.5, 1], abs=0.3)
