"""Find the size of a frame's pixels, from whichever tag states it."""

from typing import Any, NamedTuple

from napari_curvden.io.dicom.tags import Tags

_CENTIMETRES, _PICTURE, _TISSUE = 3, 1, 1  # codes of an ultrasound region, C.8.5.5


class PixelSize(NamedTuple):
    down: float = 1.0
    across: float = 1.0
    unit: str | None = None
    note: str = ""


def of_frame(tags: Tags) -> PixelSize:
    def given(*keywords: str) -> tuple[float, float] | None:
        found = tags.numbers(2, *keywords)
        return None if found is None or found.min() <= 0 else (float(found[0]), float(found[1]))

    regions = tags.get("SequenceOfUltrasoundRegions") or ()
    if size := _of_ultrasound(regions):
        return size
    at_detector = given("ImagerPixelSpacing", "ImagePlanePixelSpacing")
    in_patient = given("PixelSpacing")
    if in_patient and (in_patient != at_detector or tags.get("PixelSpacingCalibrationType")):
        return PixelSize(*in_patient, "millimeter")
    if at_detector:  # section 10.7.1
        if (larger := tags.number("EstimatedRadiographicMagnificationFactor") or 1) > 1:
            note = f"its pixel size allows for an estimated magnification of {larger:g}"
            return PixelSize(at_detector[0] / larger, at_detector[1] / larger, "millimeter", note)
        note = "its pixel size is the detector's, on which the patient appears enlarged"
        return PixelSize(*at_detector, "millimeter", note)
    if scanned := given("NominalScannedPixelSpacing"):
        return PixelSize(*scanned, "millimeter", "its pixel size is that of the scanned film")
    down, across = given("PixelAspectRatio") or (1, 1)
    return PixelSize(
        down / across, note="none of its regions is a picture with a scale" * bool(regions)
    )


def _of_ultrasound(regions: Any) -> PixelSize | None:
    """Return the pixel size of the largest calibrated region, preferring regions of tissue."""

    def rank(region: Any) -> tuple[bool, int]:
        width, height = (
            region.get(f"RegionLocationMax{a}1", 0) - region.get(f"RegionLocationMin{a}0", 0)
            for a in "XY"
        )
        return region.get("RegionDataType") == _TISSUE, width * height

    def size(region: Any) -> tuple[float, float] | None:
        sides = [abs(10 * (region.get(f"PhysicalDelta{axis}") or 0)) for axis in "YX"]
        are_lengths = all(region.get(f"PhysicalUnits{a}Direction") == _CENTIMETRES for a in "XY")
        is_picture = region.get("RegionSpatialFormat", _PICTURE) <= _PICTURE
        return (sides[0], sides[1]) if are_lengths and is_picture and all(sides) else None

    chosen = size(max(filter(size, regions), key=rank)) if any(map(size, regions)) else None
    if chosen is None:
        return None
    differ = any(size(each) != chosen for each in regions if each.get("RegionSpatialFormat"))
    note = "its regions differ in scale. Lengths hold only in the largest one of tissue"
    return PixelSize(*chosen, "millimeter", note * differ)
