"""Our files in the programs that they are for: VTK, and ImageJ where it is installed."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from bodies import ball
from filing import COPY, UPRIGHT, opened, read, run, save_nifti
from napari.layers import Image
from objects import discs, photons
from vtkmodules import vtkIOGeometry, vtkIOLegacy, vtkIOPLY, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy

from napari_curvden import layers

IMAGEJ = Path(os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar"))
SHAPE = 64, 96
RING = discs(SHAPE, [32 + 32j], 22) - discs(SHAPE, [32 + 32j], 10)
READERS = {
    ".vtk": vtkIOLegacy.vtkUnstructuredGridReader,
    ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
    ".ply": vtkIOPLY.vtkPLYReader,
    ".stl": vtkIOGeometry.vtkSTLReader,
}
MEASURE = """
open("{image}");
roiManager("reset");
roiManager("open", "{rois}");
for (n = 0; n < roiManager("count"); n++) {{
    setSlice(nSlices);
    roiManager("select", n);
    getStatistics(area, mean);
    File.append("{name}," + area + "," + mean, "{table}");
}}
close();
"""


@pytest.mark.parametrize("ending", READERS)
def test_vtk_reads_a_mesh_with_its_arrays_and_its_space(ending):
    depth = ball((24, 28, 32), (33, 35, 30), 21, (3, 2.5, 2))
    (scan,), _ = opened(save_nifti("a.nii", depth.astype("f4"), UPRIGHT))
    stain = Image(depth + 9, name="a stain", scale=scan.scale, affine=scan.affine, units=scan.units)
    surface = layers.surfaces(scan, level=0, intensities=stain)
    layers.export(surface, name := f"a{ending}")
    reader = READERS[ending]()
    reader.SetFileName(name)
    reader.Update()
    mesh, table = reader.GetOutput(), surface.metadata["surfaces"].vertex_table()
    points = vtk_to_numpy(mesh.GetPoints().GetData())
    np.testing.assert_allclose(np.linalg.norm(points - [10, 5, 45], axis=1), 21, atol=0.1)
    assert mesh.GetNumberOfCells() == 2 * len(table) - 4
    if ending in (".vtk", ".vtu"):
        for column in table.columns.drop([*"zyx"]):
            found = vtk_to_numpy(mesh.GetPointData().GetArray(column.replace(" ", "_")))
            np.testing.assert_allclose(found, table[column], rtol=1e-6)
    # These are the places in which Slicer looks.
    header = {".vtk": "GetHeader", ".stl": "GetHeader"}.get(ending)
    assert not header or "SPACE=RAS" in getattr(reader, header)()
    assert ending != ".ply" or reader.GetComments().GetValue(0) == "SPACE=RAS"


def save_rings(axes):
    """Return the file's name. Each plane's ring has a brightness of its own."""
    shape = (2, 3, 2)[: len(axes)]
    heights = 1000 + 200 * np.arange(np.prod(shape)).reshape(*shape, 1, 1)
    image = np.random.default_rng(0).poisson(20 + heights * RING).astype("u2")
    tifffile.imwrite(f"{axes}.tif", image, imagej=True, metadata={"axes": f"{axes}YX"})
    return f"{axes}.tif"


@pytest.mark.parametrize(
    ("axes", "flag", "places"),
    [
        ("T", "", [(1, 0, 0, 0), (2, 0, 0, 0)]),
        ("C", "--channel 1", [(2, 0, 0, 0)]),
        ("TC", "--channel 2", [(0, 3, 1, 1), (0, 3, 1, 2)]),
    ],
)
def test_a_ring_is_one_roi_on_its_own_plane(axes, flag, places):
    assert run(f"outlines {save_rings(axes)} -o a.zip {flag}") == 0
    layers.export(layers.outlines(opened(f"{axes}.tif")[0][-1]), "b.zip")
    for rois in map(roifile.roiread, ("a.zip", "b.zip")):
        assert [(x.position, x.c_position, x.z_position, x.t_position) for x in rois] == places
        assert [len(roi.coordinates(multi=True)) for roi in rois] == [2] * len(places)


@pytest.mark.skipif(
    not (IMAGEJ.is_file() and shutil.which("java") and os.environ.get("DISPLAY")),
    reason="ImageJ is absent",
)
def test_imagej_measures_what_our_table_does(tmp_path):
    macro, tables = "", {}
    for name in ("T", "Z", "C", "TZ", "TC", "TZC", "TC --channel 1"):
        axes, stem = name.split()[0], name.replace(" ", "")
        for ending in ("zip", "csv"):
            assert run(f"outlines {save_rings(axes)} -o {stem}.{ending}", *name.split()[1:]) == 0
        tables[name], paths = pd.read_csv(f"{stem}.csv"), (f"{axes}.tif", f"{stem}.zip", "ij.csv")
        image, rois, table = ((tmp_path / path).as_posix() for path in paths)
        macro += MEASURE.format(image=image, rois=rois, table=table, name=name)
    Path("a.ijm").write_text(macro + 'run("Quit");')
    words = [
        "java",
        f"-Duser.home={tmp_path}",
        "-jar",
        IMAGEJ,
        "-port0",
        "-macro",
        tmp_path / "a.ijm",
    ]
    subprocess.run(words, check=True, timeout=120)
    theirs = pd.read_csv("ij.csv", names=["name", "area", "mean"])
    for name, ours in tables.items():
        own, planes = theirs[theirs.name == name], tifffile.imread(f"{name.split()[0]}.tif")
        planes = planes[:, 1] if "channel" in name else planes
        assert own.area.tolist() == pytest.approx(ours.area.tolist(), rel=0.02)
        expected = planes[..., RING > 0.5].mean(axis=-1).ravel()
        assert own["mean"].tolist() == pytest.approx(expected, rel=0.02)


def test_each_channel_of_a_tiff_has_its_range_and_its_units_are_those_of_bio_formats():
    image = np.stack([photons(RING), 50 * photons(RING)]).astype("f4")
    given = {"axes": "CYX", "unit": "angstrom"}
    tifffile.imwrite("a.tif", image, imagej=True, resolution=(0.25, 0.25), metadata=given)
    assert run(f"{COPY} a.tif -o b.tif") == 0
    with tifffile.TiffFile("b.tif") as file:
        ranges = np.transpose([image.min(axis=(1, 2)), image.max(axis=(1, 2))]).ravel()
        np.testing.assert_allclose(file.imagej_metadata["Ranges"], ranges)
        assert (file.imagej_metadata["unit"], file.pages[0].resolution) == ("nm", (2.5, 2.5))
    assert read("b.tif").geometry.in_words() == "4 × 4 Å"
