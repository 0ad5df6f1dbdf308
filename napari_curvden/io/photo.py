"""Read PNG and JPEG files, and write PNG."""

import struct
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin

from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io import record, stated, storing
from napari_curvden.io.loading import check_claim
from napari_curvden.io.picture import Picture
from napari_curvden.io.storing import Store

_HEADER_END = 33  # of a PNG file: its signature and its first chunk
_DEPTH = 24  # the offset of the bit depth in that header
_ORIENTATION = 274  # the Exif tag
_MOST_COMPRESSION = 8 * 1032  # for 1-bit pixels, deflated


def read(path: Path, number: int | None) -> Picture:
    """Read the image with its Exif orientation applied. Palettes and CMYK become RGB."""
    with path.open("rb") as file:
        start = file.read(_HEADER_END)
    is_png = start.startswith(b"\x89PNG")
    # Opening the file by its class bypasses Pillow's size limit, so we check the size.
    with (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(path) as image:
        claimed = image.width * image.height * len(image.getbands())
        check_claim(claimed, path.stat().st_size, _MOST_COMPRESSION)
        check_fits(4 * claimed, "Its pixels", "Convert it to a tiled TIFF or OME-Zarr first.")
        turn, is_deep = image.getexif().get(_ORIENTATION, 1), is_png and start[_DEPTH] == 16
        # Pillow would truncate 16-bit colours to 8 bits.
        data = imagecodecs.png_decode(path.read_bytes()) if is_deep else _samples(image)
        info: dict[Any, Any] = image.info
        frames, mode = getattr(image, "n_frames", 1), image.mode
    across, down = info.get("dpi") or info.get("aspect") or (None, None)
    across, down = (down, across) if turn in (5, 6, 7, 8) else (across, down)
    sizes, notes = stated.of_density(across, down, "inch" if "dpi" in info else None)
    geometry = stated.geometry("YXS"[: data.ndim], sizes)[0]
    extras = {} if mode == "CMYK" else {"icc": info.get("icc_profile"), "png": _colour_chunks(info)}
    picture = Picture(
        _upright(data, turn), geometry, is_rescaled=turn in range(2, 9), extras=extras
    )
    picture = picture.noting(
        *notes, f"only the first of its {frames} frames is read" * (frames > 1)
    )
    return record.completed(picture, info.get("curvden"), holds_origin=False) or picture


def _samples(image: Any) -> Array:
    if image.mode == "1":
        return np.asarray(np.asarray(image).astype(np.uint8) != 0)
    if image.mode in ("L", "LA", "RGB", "RGBA"):
        return np.asarray(image)
    return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def _upright(data: Array, orientation: int) -> Array:
    data = data.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else data
    return data[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _colour_chunks(info: dict[Any, Any]) -> bytes:
    """Return the PNG chunks that describe the colour space: sRGB, gAMA and cHRM."""
    chunks = _chunk(b"sRGB", bytes([info["srgb"]])) if "srgb" in info else b""
    for kind, key in ((b"gAMA", "gamma"), (b"cHRM", "chromaticity")):
        if key in info:
            chunks += _chunk(
                kind, np.round(np.multiply(info[key], 1e5)).reshape(-1).astype(">u4").tobytes()
            )
    return chunks


def check(picture: Picture) -> None:
    if (
        set(picture.axes) - set("YXS")
        or picture.data.dtype.kind not in "bu"
        or picture.data.dtype.itemsize > 2
    ):
        raise ValueError(
            f"PNG holds one plane of 8 or 16 bits, not {picture.axes} of {picture.data.dtype}. "
            "Write TIFF instead"
        )


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    picture = picture.ordered("YXS")
    check(picture)
    data = np.asarray(picture.data)
    data = storing.native(data) * np.uint8(255 if data.dtype == bool else 1)
    encoded = imagecodecs.png_encode(np.ascontiguousarray(data))
    chunks = _chunk(b"tEXt", b"curvden\0" + record.text(picture, made).encode())
    chunks += picture.extras.get("png", b"")
    if picture.extras.get("icc"):
        chunks += _chunk(b"iCCP", b"icc\0\0" + zlib.compress(picture.extras["icc"]))
    path.write_bytes(encoded[:_HEADER_END] + chunks + encoded[_HEADER_END:])
    return storing.lost(picture, "PNG", ())


def _chunk(kind: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
    )
