"""Convert a frame's stored numbers to the values that they represent."""

import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder

from napari_curvden.core.types import Array
from napari_curvden.io.dicom import jpeg
from napari_curvden.io.dicom.tags import PIXEL_TAGS, Tags, data_set
from napari_curvden.io.picture import INVERTED, Channel, window_of

_FIRST_USE = threading.Lock()
_UNITS = {"GY": "Gy", "BQML": "Bq/ml", "CNTS": "counts", "US": "", "NONE": ""}


class Scale(NamedTuple):
    slope: float = 1.0
    intercept: float = 0.0


def scale_of(tags: Tags) -> Scale:
    """Return the slope and intercept for stored values (C.11.1, C.8.8.3.4.6, C.7.6.16.2.11)."""
    if tags.get("ModalityLUTSequence") or tags.header.get("SamplesPerPixel", 1) > 1:
        return Scale()
    scale = Scale(
        tags.number("DoseGridScaling", "RescaleSlope") or 1.0,
        tags.number("RescaleIntercept") or 0.0,
    )
    return (_mapped(tags) or scale) if scale == Scale() else scale


def _mapped(tags: Tags) -> Scale | None:
    mappings: Any = tags.get("RealWorldValueMappingSequence") or []
    if len(mappings) != 1 or not mappings[0].get("RealWorldValueSlope"):
        return None
    return Scale(mappings[0].RealWorldValueSlope, mappings[0].get("RealWorldValueIntercept") or 0.0)


def unit_of(tags: Tags) -> str:
    if scale_of(tags) == _mapped(tags):
        for code in tags.get("RealWorldValueMappingSequence")[0].get(
            "MeasurementUnitsCodeSequence", ()
        ):
            return str(code.get("CodeValue", ""))
    is_ct = tags.get("Modality") == "CT" and scale_of(tags) != Scale()
    given = str(tags.get("DoseUnits", "Units", "RescaleType") or "HU" * is_ct)
    return _UNITS.get(given, given)


def look_of(tags: Tags) -> Channel:
    """Return the frame's display window and inversion (C.11.2.1.2, C.7.6.3.1.2)."""
    centre, width = tags.number("WindowCenter"), tags.number("WindowWidth")
    window = (
        None if centre is None or not width else window_of(centre - width / 2, centre + width / 2)
    )
    is_inverted = (
        tags.get("PhotometricInterpretation") == "MONOCHROME1"
        or tags.get("PresentationLUTShape") == "INVERSE"
    )
    is_grey = str(tags.get("PhotometricInterpretation")).startswith("MONOCHROME")
    is_comparable = is_grey and (
        scale_of(tags) != _mapped(tags) or tags.get("RescaleSlope") is not None
    )
    return Channel("", INVERTED if is_inverted else (), window if is_comparable else None)


def notes_on(tags: Tags) -> list[str]:
    """Return notes on the tags that affect the values or their display but are not applied."""
    padding, scale = tags.number("PixelPaddingValue"), scale_of(tags)
    has_table = tags.get("VOILUTSequence") or tags.get("VOILUTFunction") == "SIGMOID"
    blank = (padding or 0) * scale.slope + scale.intercept
    said = {
        "it has been compressed with loss, which changes its noise": tags.get(
            "LossyImageCompression"
        )
        == "01",
        f"the value {blank:g} marks padding in it, and is read as any other": padding,
        "it maps its values to a further quantity, which is not applied": tags.get(
            "RealWorldValueMappingSequence"
        )
        and scale != _mapped(tags),
        "its curve for showing the values is not applied": has_table,
        "its frames are tiles of a slide, which are not joined": tags.get(
            "TotalPixelMatrixColumns"
        ),
    }
    return [note for note, holds in said.items() if holds]


class Decoder:
    """A frame decoder that keeps the last file of several slices, to parse it only once."""

    def __init__(self) -> None:
        self._kept: dict[Path, Any] = {}
        self._mosaic: dict[Path, Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Decoder, ()

    def stored(self, path: Path, index: int, window: tuple[slice, slice] | None = None) -> Array:
        """Return a frame with its palette or modality lookup table applied, but not rescaled."""
        if window is not None:
            if (mosaic := self._mosaic.get(path)) is None:
                self._mosaic = {path: (mosaic := self.stored(path, index))}
            return mosaic[window]
        whole = self._kept.get(path) or data_set(path, with_pixels=True)
        if not any(name in whole for name in PIXEL_TAGS):
            raise ValueError(f"it is truncated: {path.name} ends before its pixels")
        if int(whole.get("NumberOfFrames") or 1) > 1:
            self._kept = {path: whole}
        syntax = whole.file_meta.TransferSyntaxUID
        try:
            with _FIRST_USE:
                decoder, plugin = get_decoder(syntax), jpeg.plugin_for(syntax)
        except NotImplementedError:
            raise ValueError(
                f"its compression, {syntax.name}, cannot be read. Export it without"
            ) from None
        plane: Array = decoder.as_array(whole, index=index, decoding_plugin=plugin)[0]
        if whole.PhotometricInterpretation == "PALETTE COLOR":
            return np.asarray(apply_color_lut(plane, whole))
        return apply_modality_lut(plane, whole) if whole.get("ModalityLUTSequence") else plane
