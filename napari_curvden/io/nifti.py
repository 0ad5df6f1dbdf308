"""NIfTI-1 and NIfTI-2."""

import gzip
import math
import shutil
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.affines import from_matvec

from napari_curvden.arrays.values import check_fits
from napari_curvden.io.loading import Store, check_claim, loaded
from napari_curvden.io.picture import Picture, calibration
from napari_curvden.io.raw import RawArray

_COMMENT = 6  # the code of a header extension
_LENGTHS = {"meter": "meter", "millimeter": "mm", "micrometer": "micron"}
_TIMES = {"second": "sec", "millisecond": "msec", "microsecond": "usec"}


def read(path: Path, number: int) -> Picture:
    image: Any = nibabel.load(path, mmap=False)
    header, proxy, size = image.header, image.dataobj, path.stat().st_size
    claimed = math.prod(image.shape) * proxy.dtype.itemsize
    check_claim(claimed, size)
    if path.suffix.lower() != ".gz" and proxy.offset + claimed > size:
        raise ValueError("it is truncated: its pixels end after the file does")
    axes = "XYZTCQQ"[: len(image.shape)]
    if proxy.dtype.names:
        check_fits(2 * claimed, "Its colours", "Save it as grey volumes.")
        colours = np.asarray(proxy)
        data, axes = np.stack([colours[name] for name in proxy.dtype.names], axis=-1), axes + "S"
    elif path.suffix.lower() == ".gz":  # gzip cannot be read in pieces
        check_fits(2 * claimed, "A gzipped volume", "Unzip it first.")
        data = np.asarray(proxy)
    else:
        stored = RawArray(str(path), proxy.offset, image.shape, proxy.dtype, "F")
        data = loaded(stored, axes, lambda: stored[...])
        data = data if (proxy.slope, proxy.inter) == (1, 0) else data * proxy.slope + proxy.inter
    if data.dtype == np.float64 and proxy.dtype.itemsize < 4:
        data = data.astype(np.float32)
    length, time = header.get_xyzt_units()
    given = {
        a: (zoom, time if a == "T" else length)
        for a, zoom in zip("XYZT", header.get_zooms(), strict=False)
    }
    picture = Picture(
        data, axes, **calibration(axes, given), affine=image.affine, extras={"nifti": header}
    )
    for extension in header.extensions:
        if extension.get_code() == _COMMENT:
            picture = picture.completed(extension.content.decode(errors="replace"))
    return picture


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store, zipped: bool) -> None:
    """NIfTI's axes are fixed: X, Y, Z, T and channel. Another axis takes a free place."""
    axes = picture.axes.replace("S", "C") if "C" not in picture.axes else picture.axes
    free = [letter for letter in "ZTC" if letter not in axes]
    if sum(letter not in "XYZTC" for letter in axes) > len(free):
        raise ValueError(f"NIfTI has no place for the axes {picture.axes}. Write TIFF or OME-Zarr")
    axes = "".join(letter if letter in "XYZTC" else free.pop(0) for letter in axes)
    wanted = "XYZTC"[: max(map("XYZTC".index, axes)) + 1]
    data = picture.data.transpose([axes.index(letter) for letter in wanted if letter in axes])
    data = data[tuple(slice(None) if letter in axes else None for letter in wanted)]
    data = data.astype(
        {"bool": "u1", "float16": "f4"}.get(data.dtype.name, data.dtype.newbyteorder("="))
    )
    header = _header(picture, data.shape, wanted)
    header.set_data_dtype(data.dtype)
    described = Picture(
        data, wanted, picture.sizes, picture.units, picture.offsets, picture.channel_names
    )
    header.extensions.append(
        nibabel.nifti1.Nifti1Extension(_COMMENT, described.record(made).encode())
    )
    header.set_data_offset(0)
    plain = path.with_name(f"{path.name}.plain") if zipped else path
    with plain.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + data.nbytes)
    store(
        data,
        RawArray(str(plain), header.get_data_offset(), data.shape, header.get_data_dtype(), "F"),
    )
    if zipped:
        with (
            plain.open("rb") as source,
            path.open("wb") as file,
            gzip.GzipFile("", "wb", 3, file, 0) as target,
        ):
            shutil.copyfileobj(source, target)
        plain.unlink()


def _header(picture: Picture, shape: tuple[int, ...], axes: str) -> Any:
    own = picture.extras.get("nifti")
    header = (
        own.copy()
        if own is not None
        else (nibabel.Nifti2Header if max(shape) > 32767 else nibabel.Nifti1Header)()
    )
    header.set_data_shape(shape)
    header.set_slope_inter(1, 0)
    header["cal_min"] = header["cal_max"] = 0
    unit = picture.units.get("X")
    unit = (
        unit
        if unit is None or unit in _LENGTHS
        else "micrometer"
        if unit in ("nanometer", "angstrom")
        else "millimeter"
    )
    sizes = [picture.size_in(axis, unit) or 1.0 for axis in "XYZ"]
    affine = picture.affine
    if affine is None:
        affine = from_matvec(np.diag(sizes), [picture.offsets.get(a, 0) for a in "XYZ"])
    if own is None or not np.allclose(own.get_best_affine(), affine):
        header.set_sform(affine, "aligned")
        header.set_qform(affine, "aligned")
        time, step = picture.units.get("T"), picture.sizes.get("T", 1.0)
        step *= {"minute": 60, "hour": 3600}.get(time or "", 1)
        header.set_zooms([*sizes, step, 1.0][: len(axes)])
        header.set_xyzt_units(_LENGTHS.get(unit or ""), time and _TIMES.get(time, "sec"))
    return header
