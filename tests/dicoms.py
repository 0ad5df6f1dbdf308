"""Small DICOM files, with only the tags that a test is about."""

from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import encapsulate

AXIAL, SAGITTAL = [1, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, -1]


def tags(**given):
    found = pydicom.Dataset()
    found.update(given)
    return found


def level(*values):
    """A flat plane for each value."""
    return np.squeeze([np.full((8, 10), value, np.uint16) for value in values])


def save(path, pixels, syntax=None, stream=None, look="MONOCHROME2", **given):
    usual = {"SOPClassUID": uid.CTImageStorage, "SeriesInstanceUID": "1.2.3", "Modality": "CT"}
    image = tags(**usual | given)
    image.set_pixel_data(pixels, look, 8 * pixels.itemsize)
    if syntax:
        image.file_meta.TransferSyntaxUID, image.PixelData = syntax, encapsulate([bytes(stream)])
        image["PixelData"].VR = "OB"
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    image.save_as(path, enforce_file_format=True)
    return path


def save_series(folder, planes, heights, turn=AXIAL, along=None, each=None, prefix="", **given):
    """Pixels are 0.5 mm high and 0.25 mm wide. ``each`` holds a list for each further tag."""
    along = np.cross(turn[:3], turn[3:]) if along is None else np.array(along)
    for number, (plane, height) in enumerate(zip(planes, heights, strict=True)):
        save(
            Path(folder, f"{prefix}{number * 7919 % 10007}.dcm"),  # not in the order of the slices
            plane,
            PixelSpacing=[0.5, 0.25],
            ImageOrientationPatient=[round(float(v), 6) for v in turn],
            ImagePositionPatient=(along * height + [5.0, -6, 7]).round(5).tolist(),
            **given | {name: values[number] for name, values in (each or {}).items()},
        )
    return folder


def save_enhanced(path, places, **own):
    """The frame at (time, slice) holds 100 × time + slice. Slices are 2 mm apart."""
    frames = [
        tags(
            FrameContentSequence=[tags(TemporalPositionIndex=t + 1)],
            PlanePositionSequence=[tags(ImagePositionPatient=[0, 0, 2 * z])],
            **{name: values[number] for name, values in own.items()},
        )
        for number, (t, z) in enumerate(places)
    ]
    shared = tags(
        PlaneOrientationSequence=[tags(ImageOrientationPatient=AXIAL)],
        PixelMeasuresSequence=[tags(PixelSpacing=[0.5, 0.25])],
    )
    return save(
        path,
        level(*(100 * t + z for t, z in places)),
        SOPClassUID=uid.EnhancedMRImageStorage,
        Modality="MR",
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[shared],
    )
