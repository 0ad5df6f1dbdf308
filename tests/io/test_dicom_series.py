"""Series whose files each hold a whole volume, and what else scanners leave in a folder."""

import struct
from pathlib import Path

import numpy as np
import pydicom
import pytest
from dicoms import SAGITTAL, level, save, save_enhanced, save_series, tags
from filing import COPY, opened, place_of, read, run

VOLUME = np.arange(5 * 8 * 10, dtype=np.uint16).reshape(5, 8, 10) + 1
LEFT = [1.0, 0, 0]  # against the cross product of a sagittal slice's directions


def tiled(volume, down, across):
    padded = np.pad(volume, [(0, down * across - len(volume)), (0, 0), (0, 0)])
    return np.block([list(row) for row in padded.reshape(down, across, 8, 10)])


def csa(**entries):
    out = b"SV10\4\3\2\1" + struct.pack("<2I", len(entries), 77)
    for name, (kind, *values) in entries.items():
        out += struct.pack("<64si4s3i", name.encode(), len(values), kind, 3, len(values), 77)
        for value in values:
            out += struct.pack("<4i16s", 16, 16, 77, 16, str(value).encode())
    return out


def with_private(path, *elements):
    image = pydicom.dcmread(path)
    for group, creator, *element in elements:
        image.private_block(group, creator, create=True).add_new(*element)
    image.save_as(path)


def save_mosaic(path, volume, maker, time):
    """Pixels are 2 mm high and 1 mm wide. The first lies at LPS (5, 0, 0), and slices run left."""
    given = {"ImageOrientationPatient": SAGITTAL, "PixelSpacing": [2, 1], "Modality": "MR"}
    if maker == "UIH":
        save(path, tiled(volume, 2, 3), ImageType=["ORIGINAL", "VFRAME"], **given)
        own = [tags(ImagePositionPatient=[5 + 3 * z, 0, 0], AcquisitionTime=time) for z in range(5)]
        return with_private(path, (0x65, "Image Private Header", 0x51, "SQ", own))
    given |= {"ImagePositionPatient": [5, -10, 16], "SpacingBetweenSlices": 3}
    save(path, tiled(volume, 3, 3), ImageType=["ORIGINAL", "MOSAIC"], AcquisitionTime=time, **given)
    private = csa(NumberOfImagesInMosaic=(b"US", 5), SliceNormalVector=(b"FD", *LEFT))
    elements = {
        "Siemens": [(0x29, "SIEMENS CSA HEADER", 0x10, "OB", private)],
        "anonymised": [(0x19, "SIEMENS MR HEADER", 0x0A, "US", 5)],
        "bare": [],
    }
    return with_private(path, *elements[maker])


@pytest.mark.parametrize("maker", ["Siemens", "UIH"])
def test_mosaics_become_a_time_lapse_of_volumes(maker):
    for t, time in enumerate(("120000", "120002.5", "120005")):
        save_mosaic(f"run/{9 - t}.dcm", VOLUME + 1000 * t, maker, time)
    found = read("run")
    assert (found.data.shape, found.geometry.interval, found.notes) == ((3, 5, 8, 10), 2.5, ())
    assert np.asarray(found.data).min(axis=(1, 2, 3)).tolist() == [1, 1001, 2001]
    assert place_of(found, VOLUME[4, 2, 3]) == pytest.approx([-17, -3, -4])


@pytest.mark.parametrize(
    ("maker", "shape", "told"),
    [("anonymised", (5, 8, 10), "not mirrored"), ("bare", (24, 30), "not cut apart")],
)
def test_a_mosaic_without_its_private_header_says_so(maker, shape, told):
    save_mosaic("a.dcm", VOLUME, maker, "120000")
    assert (read("a.dcm").data.shape, told in read("a.dcm").notes[0]) == (shape, True)


def test_an_enhanced_file_for_each_volume():
    for t in range(3):
        save_enhanced(f"run/{9 - t}.dcm", [(t, z) for z in range(4)])
    found = read("run")
    assert found.axes == "TZYX"
    np.testing.assert_array_equal(found.data[..., 0, 0], 100 * np.arange(3)[:, None] + range(4))


@pytest.mark.parametrize(
    "each",
    [
        {},
        {"TriggerTime": [0, 40, None, None, None, None]},
        {"AcquisitionTime": np.repeat(["120000", "120002", "120005"], 2).tolist()},
    ],
)
def test_an_echo_planar_run_without_clocks_has_its_repetition_time(each):
    each = each | {"InstanceNumber": range(6)}
    given = {"Modality": "MR", "ScanningSequence": ["EP", "GR"], "RepetitionTime": 2500}
    found = read(save_series("run", level(*range(6)), [0, 2] * 3, each=each, **given))
    assert (found.geometry.interval, found.data[..., 0, 0].ravel().tolist()) == (2.5, [*range(6)])


def test_indexes_and_reports_are_no_failed_inputs():
    save_series("scan", VOLUME, range(5))
    kinds = {"DIRFILE": "1.2.840.10008.1.3.10", "PS_0001": "1.2.840.10008.5.1.4.1.1.11.1"}
    for name, kind in (kinds | {"XX_0002": "1.3.46.670589.11.0.0.12.2"}).items():
        other = tags(SOPClassUID=kind, SOPInstanceUID="1.2")
        other.save_as(Path("scan", name), implicit_vr=True, enforce_file_format=True)
    assert run(f"{COPY} scan -o out") == 0
    np.testing.assert_array_equal(opened("scan/DIRFILE")[0][0].data, VOLUME)
