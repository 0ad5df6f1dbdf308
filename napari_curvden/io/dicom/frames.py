"""The position, orientation and acquisition time of each frame of a DICOM file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.valuerep import DT, TM

from napari_curvden.core.types import Floats
from napari_curvden.io.dicom import mosaics, sizes
from napari_curvden.io.dicom.tags import Tags, data_set, flattened
from napari_curvden.io.loading import check_claim, check_planes

# Images of one position that differ in these types are not repeats (C.8.3.1.1.1, C.8.13.3).
_PARTS = {
    "M",
    "P",
    "R",
    "I",
    "MAGNITUDE",
    "PHASE",
    "REAL",
    "IMAGINARY",
    "WATER",
    "FAT",
    "LOCALIZER",
}
_NUCLEAR_KINDS = ("EnergyWindowVector", "DetectorVector")


@dataclass(frozen=True, eq=False)
class Frame:
    path: Path
    index: int  # in its file
    tags: Tags
    size: sizes.PixelSize
    kind: tuple[Any, ...]  # only frames of one kind make a volume
    turn: Floats | None  # the directions of a row and of a column, in LPS
    place: Floats | None  # the position of its first pixel
    height: float | None  # the position along its normal
    round: int | None  # the time point that its tags state
    clocks: tuple[float | None, ...]  # times in seconds, the most informative first
    acquisition: float
    instance: float
    window: tuple[slice, slice] | None = None  # of a slice within a mosaic
    note: str = ""


def has_pixels(header: Any) -> bool:
    return bool(header.get("Rows") and header.get("Columns") and header.get("BitsAllocated"))


def of_file(path: Path) -> list[Frame]:
    header = data_set(path, with_pixels=False)
    if not has_pixels(header):
        kind = getattr(header.get("SOPClassUID"), "name", "").removesuffix(" Storage")
        is_other = kind and "Image" not in kind
        raise ValueError(
            f"it holds no image, but a {kind}" if is_other else "it holds no image, or is truncated"
        )
    count = int(Tags(header, {}).number("NumberOfFrames") or 1)
    syntax = header.file_meta.TransferSyntaxUID
    claimed = count * header.Rows * header.Columns * header.BitsAllocated // 8
    is_raw = syntax.is_transfer_syntax and not (syntax.is_encapsulated or syntax.is_deflated)
    check_claim(claimed, size := path.stat().st_size, *(1,) * is_raw)
    check_planes(count)
    if (claimed if is_raw else 8 * count) > size:
        raise ValueError("it is truncated: its pixels end after the file does")
    shared = flattened(header.get("SharedFunctionalGroupsSequence", ())[:1] or ())
    shared |= flattened(header.get("DetectorInformationSequence", ())[:1] or ())
    own = header.get("PerFrameFunctionalGroupsSequence", ())
    if 0 < len(own) < count:
        raise ValueError(f"it describes only {len(own)} of its {count} frames. It is damaged")
    whole = Tags(header, shared)
    slices, note = mosaics.slices(header) if count == 1 and not own else ([], "")
    if slices:
        return [
            replace(_frame(path, 0, Tags(header, x.tags), {}), window=x.window, note=note)
            for x in slices
        ]
    lists = _lists(whole, count)
    found = [
        _frame(path, index, Tags(header, shared | flattened([own[index]])) if own else whole, lists)
        for index in range(count)
    ]
    # The position of a mosaic is not that of any slice in it.
    return [replace(found[0], turn=None, place=None, height=None, note=note)] if note else found


def _lists(tags: Tags, count: int) -> dict[str, Floats]:
    """Return the per-frame offsets, times and indices of a non-enhanced multi-frame file."""
    if count == 1 or tags.get("PerFrameFunctionalGroupsSequence"):
        return {}
    names = (
        "GridFrameOffsetVector",
        "FrameTimeVector",
        "SliceVector",
        "TimeSlotVector",
        *_NUCLEAR_KINDS,
    )
    given = {name: each for name in names if (each := tags.numbers(count, name)) is not None}
    found = {name: given[name] for name in _NUCLEAR_KINDS if name in given}
    apart, step = tags.number("SpacingBetweenSlices"), tags.number("FrameTime")
    if "GridFrameOffsetVector" in given:  # C.8.8.3.2: from the first frame, or from the origin
        found["offset"] = given["GridFrameOffsetVector"] - given["GridFrameOffsetVector"][0]
    elif apart and ("SliceVector" in given or not step):
        found["offset"] = apart * (given.get("SliceVector", np.arange(count) + 1) - 1)
    if "FrameTimeVector" in given:
        found["time"] = given["FrameTimeVector"].cumsum() / 1000
    elif step:
        found["time"] = np.arange(count) * step / 1000
    return found | ({"round": given["TimeSlotVector"]} if "TimeSlotVector" in given else {})


def _frame(path: Path, index: int, tags: Tags, lists: dict[str, Floats]) -> Frame:
    listed = {name: float(values[index]) for name, values in lists.items()}
    turn, place = (
        tags.numbers(6, "ImageOrientationPatient"),
        tags.numbers(3, "ImagePositionPatient"),
    )
    marks, height = set(map(str, tags.values("FrameType", "ImageType"))), listed.get("offset")
    normal = np.zeros(3) if turn is None else np.cross(turn[:3], turn[3:])
    if turn is None or place is None or np.linalg.norm(normal) < 0.5:
        turn = place = None
    else:
        turn = turn.reshape(2, 3) / np.linalg.norm(turn.reshape(2, 3), axis=1, keepdims=True)
        normal /= np.linalg.norm(normal)
        place = place + normal * (height or 0)
        height = float(normal @ place)
    size, own_round = (
        sizes.of_frame(tags),
        tags.number("TemporalPositionIndex", "TemporalPositionIdentifier"),
    )
    kind = (
        *map(tags.header.get, ("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel")),
        *(f"{side:.4g}" for side in size[:2]),
        *(
            str(tags.get(name))
            for name in ("StackID", "ComplexImageComponent", "OpticalPathIdentifier")
        ),
        tags.number("EchoNumbers", "EffectiveEchoTime"),
        *map(listed.get, _NUCLEAR_KINDS),
        frozenset(marks & _PARTS),
    )
    own_round = listed.get("round", own_round)
    return Frame(
        path,
        index,
        tags,
        size,
        kind,
        turn,
        place,
        height,
        None if own_round is None else int(own_round),
        (listed.get("time"), *_clocks(tags)),
        tags.number("AcquisitionNumber") or 0,
        tags.number("InstanceNumber") or 0,
    )


def _clocks(tags: Tags) -> list[float | None]:
    delays = (
        tags.number("TriggerTime", "NominalCardiacTriggerDelayTime"),
        tags.number("FrameReferenceTime"),
    )
    clocks = [tags.number("TemporalPositionTimeOffset"), *(d and d / 1000 for d in delays)]
    try:
        if stamp := tags.get("FrameAcquisitionDateTime", "AcquisitionDateTime"):
            day, time = DT(stamp).toordinal(), DT(stamp).time()
        elif stamp := tags.get("AcquisitionTime"):
            day, time = (
                DT(date).toordinal() if (date := tags.get("AcquisitionDate")) else 0,
                TM(stamp),
            )
        else:
            return [*clocks, None]
    except ValueError:  # anonymised
        return [*clocks, None]
    return [
        *clocks,
        ((day * 24 + time.hour) * 60 + time.minute) * 60 + time.second + time.microsecond / 1e6,
    ]
