"""PNG and JPEG."""

import struct
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ImageOps, JpegImagePlugin, PngImagePlugin

from napari_curvden.arrays.values import check_fits
from napari_curvden.io.loading import Store, check_claim
from napari_curvden.io.picture import Picture

_HEADER_END = 33  # of a PNG file: its signature and its first chunk
_DEPTH = 24  # where that gives the bits of a sample


def read(path: Path, number: int) -> Picture:
    """Upright, as a viewer shows it. Palettes and CMYK become RGB."""
    with path.open("rb") as file:
        start = file.read(_HEADER_END)
    is_png = start.startswith(b"\x89PNG")
    # Opened by its class, Pillow leaves the limit on size to us.
    with (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(path) as image:
        claimed = image.width * image.height * len(image.getbands())
        check_claim(claimed, path.stat().st_size)
        check_fits(4 * claimed, "Its pixels", "Convert it to a tiled TIFF or OME-Zarr first.")
        record, upright = image.info.get("curvden"), ImageOps.exif_transpose(image)
        if is_png and start[_DEPTH] == 16:  # Pillow cuts colours to 8 bits
            data = imagecodecs.png_decode(path.read_bytes())
        elif upright.mode in ("1", "L", "LA", "RGB", "RGBA"):
            data = (
                np.asarray(upright).astype(np.uint8) != 0
                if upright.mode == "1"
                else np.asarray(upright)
            )
        else:
            data = np.asarray(upright.convert("RGBA" if upright.has_transparency_data else "RGB"))
        profile = {"icc": image.info.get("icc_profile")} if upright.mode != "CMYK" else {}
    return Picture(data, "YXS"[: data.ndim], extras=profile).completed(record)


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


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> None:
    picture = picture.ordered("YXS")
    check(picture)
    data = np.asarray(picture.data)
    data = (
        255 * data.astype(np.uint8)
        if data.dtype == bool
        else data.astype(data.dtype.newbyteorder("="))
    )
    encoded = imagecodecs.png_encode(np.ascontiguousarray(data))
    notes = _chunk(b"tEXt", b"curvden\0" + picture.record(made).encode())
    if picture.extras.get("icc"):
        notes += _chunk(b"iCCP", b"icc\0\0" + zlib.compress(picture.extras["icc"]))
    path.write_bytes(encoded[:_HEADER_END] + notes + encoded[_HEADER_END:])


def _chunk(kind: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I", len(content))
        + kind
        + content
        + struct.pack(">I", zlib.crc32(kind + content))
    )
