"""A pydicom decoder for the kinds of JPEG that Pillow lacks, by imagecodecs."""

from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

_LABEL = "curvden-imagecodecs"
_LOSSLESS = (uid.JPEGLossless, uid.JPEGLosslessSV1)
_WAVELETS = tuple(uid.JPEG2000TransferSyntaxes)
DECODER_DEPENDENCIES = dict.fromkeys(
    (*_LOSSLESS, uid.JPEGExtended12Bit, *uid.JPEGLSTransferSyntaxes, *_WAVELETS), ("imagecodecs",)
)


def is_available(syntax: str) -> bool:
    return syntax in DECODER_DEPENDENCIES


def plugin_for(syntax: Any) -> str:
    """Register this decoder and return its plugin name, or "" if the syntax is unsupported."""
    if not is_available(syntax):
        return ""
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        return ""
    if _LABEL not in decoder.available_plugins:
        decoder.add_plugin(_LABEL, (__name__, "decode"))
    return _LABEL


def decode(stream: bytes, runner: Any) -> bytearray:
    syntax = runner.transfer_syntax
    if syntax in uid.JPEGLSTransferSyntaxes:
        plane = imagecodecs.jpegls_decode(stream)
    elif syntax in _WAVELETS:
        plane = imagecodecs.jpeg2k_decode(stream)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    else:
        if b"\xff\xd9" not in stream[-16:]:  # or the decoder would invent the rest
            raise ValueError("a frame is cut short")
        # The colours stay as they are stored: pydicom converts them.
        space = "GRAYSCALE" if runner.samples_per_pixel == 1 else "RGB"
        plane = imagecodecs.jpeg8_decode(stream, colorspace=space, outcolorspace=space)
    if plane.ndim == 3 and plane.shape[:2] != (runner.rows, runner.columns):
        plane = np.moveaxis(plane, 0, -1)
    runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", 8 * plane.itemsize)
    return bytearray(plane.tobytes())
