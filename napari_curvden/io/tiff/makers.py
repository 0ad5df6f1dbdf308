"""Read the calibration from an instrument's own TIFF metadata, or else the standard tags."""

import math
import re
from typing import Any

from napari_curvden.io import stated
from napari_curvden.io.picture import Channel, tinted
from napari_curvden.io.tiff.description import Description

_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_SEM_SCREEN = 1024  # px
# These kinds of TIFF keep a calibration of their own, which is not read.
_OTHER_MAKERS = {"stk", "metaseries", "fluoview", "andor", "sis", "nih", "tvips", "geotiff"}


def describe(file: Any, page: Any) -> Description:
    if file.is_micromanager and (summary := (file.micromanager_metadata or {}).get("Summary")):
        return _micromanager(summary, page)
    if file.is_lsm:
        return _lsm(file.lsm_metadata)
    if file.is_fei and (scan := file.fei_metadata.get("Scan")):
        return Description(
            {"X": (scan.get("PixelWidth"), "m"), "Y": (scan.get("PixelHeight"), "m")}
        )
    if file.is_sem:
        return _zeiss_sem(file.sem_metadata, file.pages.first.imagewidth)
    if page.is_svs and (found := re.search(r"\|MPP = ([\d.]+)", page.description)):
        return Description(dict.fromkeys("XY", (found[1], "µm")))
    return _standard(file, page)


def _zeiss_sem(given: dict[str, Any], width: int) -> Description:
    """Its Pixel Size is that of a screen 1024 pixels wide, whatever the size of the image."""
    if "ap_image_pixel_size" in given:
        size, unit = given["ap_image_pixel_size"][1:]
    elif "ap_pixel_size" in given:
        size, unit = given["ap_pixel_size"][1:]
        size *= _SEM_SCREEN / width
    else:
        size, unit = given[""][3] * _SEM_SCREEN / width * 1e9, "nm"
    return Description(dict.fromkeys("XY", (size, unit)))


def _micromanager(summary: dict[str, Any], page: Any) -> Description:
    own = page.tags.valueof("MicroManagerMetadata")
    own = own if isinstance(own, dict) else {}
    size = own.get("PixelSizeUm") or own.get("PixelSize_um") or summary.get("PixelSize_um")
    sizes = dict.fromkeys("XY", (size, "µm"))
    sizes["Z"] = abs(stated.number(summary.get("z-step_um")) or 0), "µm"
    interval = stated.number(summary.get("Interval_ms", summary.get("WaitInterval"))) or 0
    # An interval of 1 ms or less means "as fast as possible".
    sizes["T"] = interval * (interval > 1 and not summary.get("CustomIntervals_ms")), "ms"
    is_single = int(summary.get("Positions") or 1) == 1
    origin = {axis: (own.get(f"{axis}PositionUm"), "µm") for axis in "XY" if is_single and size}
    names, packed = summary.get("ChNames") or (), summary.get("ChColors") or ()
    colours = [tinted((int(each) % 2**24).to_bytes(3)) for each in packed]
    colours = colours if len(colours) == len(names) else [()] * len(names)
    has_list = summary.get("StagePositions") or summary.get("InitialPositionList")
    return Description(
        sizes,
        origin,
        [Channel(str(name), each) for name, each in zip(names, colours, strict=True)],
        [stated.STACKED_POSITIONS] * bool(has_list and not is_single),
    )


def _lsm(given: dict[str, Any]) -> Description:
    sizes = {a: (1e6 * given.get(f"VoxelSize{a}", 0), "µm") for a in "XYZ"}
    looks = given.get("ChannelColors") or {}
    pairs = zip(looks.get("ColorNames", ()), looks.get("Colors", ()), strict=False)
    stamps = list(given.get("TimeStamps", ()))
    stamps = stamps if len(stamps) == given.get("DimensionTime") else []
    step, note = stated.frame_interval(stamps, given.get("TimeIntervall"))
    return Description(
        sizes | {"T": (step, "s")},
        channels=[Channel(str(name), tinted(colour[:3])) for name, colour in pairs],
        notes=[note],
    )


def _standard(file: Any, page: Any) -> Description:
    unit = _RESOLUTION_UNITS.get(page.resolutionunit)
    across, down = page.resolution
    sizes, notes = stated.of_density(across, down, unit)
    is_calibrated = "X" in sizes and sizes["X"][1] is not None
    corner = {axis: page.tags.valueof(f"{axis}Position") for axis in "XY" if is_calibrated}
    origin = {axis: (at[0] / at[1], unit) for axis, at in corner.items() if at and at[1]}
    if not is_calibrated and (makers := _OTHER_MAKERS & set(file.flags)):
        notes.append(f"a pixel size in its {min(makers)} metadata, if there is one, is not read")
    return Description(sizes, origin, notes=notes)


def elapsed(series: Any) -> list[float | None]:
    """Return the milliseconds at which Micro-Manager took each frame, from its pages' own tags."""
    outer = series.shape[: series.ndim - series.keyframe.ndim]
    at, times = series.axes.find("T"), list[float | None]()
    for page in series.pages[:: math.prod(outer[at + 1 :])][: outer[at]] if at >= 0 else ():
        if page is not None:
            own = page.aspage().tags.valueof("MicroManagerMetadata")
            times.append(
                stated.number(own.get("ElapsedTime-ms")) if isinstance(own, dict) else None
            )
    return times
