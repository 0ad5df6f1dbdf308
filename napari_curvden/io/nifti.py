"""Read and write NIfTI-1 and NIfTI-2. Method numbers refer to nifti1.h."""

import gzip
import math
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.volumeutils import array_from_file

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io import loading, record, stated, storing
from napari_curvden.io.picture import Channel, Picture, window_of
from napari_curvden.io.raw import RawArray
from napari_curvden.io.storing import Store

_COMMENT = 6  # the code of a header extension
_LABELS = 1002  # the code of an intent
_ORDER = "XYZTC"
# These are codes of xyzt_units. Those above 24 are frequencies.
_LENGTHS = {1: "meter", 2: "millimeter", 3: "micrometer"}
_TIMES = {8: "second", 16: "millisecond", 24: "microsecond"}
_MOST_DEFLATION = 1032


def read(path: Path, number: int | None) -> Picture:
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    with (gzip.open if is_zipped else open)(path, "rb") as file:
        header = _read_header(file)
        data, axes, is_rescaled = _values(path, file, header, is_zipped)
    geometry, notes = _geometry(header, axes)
    picture = Picture(data, geometry, is_rescaled=is_rescaled, extras={"nifti": header})
    picture = replace(picture, segments=() if header["intent_code"] == _LABELS else None)
    look = Channel(window=window_of(header["cal_min"], header["cal_max"]))
    picture = replace(picture, channels=(look,) * picture.length("C"))
    for extension in reversed(header.extensions):
        text = (
            extension.content.decode(errors="replace") if extension.get_code() == _COMMENT else ""
        )
        if whole := record.completed(picture, text):
            return whole
    if geometry.unit is None and (geometry.has_sizes or geometry.is_anatomical):
        picture = replace(picture, geometry=geometry.in_unit("millimeter"))
        notes.append("it names no unit of length, so millimetres are assumed")
    return picture.noting(*notes)


def _read_header(file: Any) -> Any:
    start = file.read(352)
    file.seek(0)
    if start[4:7] != b"n+2" and start[344:347] != b"n+1":
        raise ValueError("it is not NIfTI, or its start is damaged")
    return (nibabel.Nifti2Header if start[4:7] == b"n+2" else nibabel.Nifti1Header).from_fileobj(
        file
    )


def _values(path: Path, file: Any, header: Any, is_zipped: bool) -> tuple[Array, str, bool]:
    """Return the voxel values, their axes, and whether they are rescaled."""
    shape, dtype, size = header.get_data_shape(), header.get_data_dtype(), path.stat().st_size
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"its header claims the shape {shape}, which is no image's")
    is_time = int(header["xyzt_units"]) & 56 <= max(_TIMES)
    axes, claimed = (
        ("XYZTCQQ" if is_time else "XYZQCQQ")[: len(shape)],
        math.prod(shape) * dtype.itemsize,
    )
    offset = max(header.get_data_offset(), header.single_vox_offset)
    if not is_zipped:
        loading.check_ends_within(offset + claimed, size)
    if is_zipped or dtype.names:  # neither can be read in pieces
        loading.check_claim(claimed, size, _MOST_DEFLATION)
        check_fits(2 * claimed, "A gzipped or coloured volume", "Unzip it, or save it in grey.")
        data = array_from_file(shape, dtype, file, offset, mmap=False)
        file.read(1)  # gzip verifies its checksum only at the end
    else:
        data = loading.lazily(RawArray(str(path), offset, shape, dtype, "F"), axes)
    if dtype.names:
        return np.stack([data[name] for name in dtype.names], axis=-1), axes + "S", False
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope, intercept) == (1, 0):
        return data, axes, False
    return data.astype(loading.rescaled_type(dtype)) * slope + intercept, axes, True


def _geometry(header: Any, axes: str) -> tuple[Geometry, list[str]]:
    code, zooms = int(header["xyzt_units"]), np.abs(header["pixdim"][1:5])
    unit, time_unit = _LENGTHS.get(code & 7), _TIMES.get(code & 56)
    sizes = {
        a: (zoom, time_unit if a == "T" else unit)
        for a, zoom in zip("XYZT", zooms, strict=True)
        if a in axes
    }
    plain, notes = stated.geometry(axes, sizes, {"T": (header["toffset"], time_unit)})  # method 1
    forms = [form for form in (header.get_sform(coded=True)[0], _qform(header)) if form is not None]
    usable = [form for form in forms if np.isfinite(form).all() and np.linalg.det(form)]
    if not usable:
        return plain, notes + ["its orientation is damaged, and is left out"] * bool(forms)
    placed = replace(plain, affine=usable[0], unit=unit, has_depth=True, is_anatomical=True)
    corner = [*(*header.get_data_shape(), 1)[:3], 1]
    if (np.abs(usable[0] - usable[-1]) @ corner).max() > 0.5 * min(placed.sizes.values()):
        notes.append("its sform and qform place it differently. The sform is followed")
    elif not np.allclose(placed.spacing, plain.spacing, rtol=1e-3):
        notes.append("its pixdim and sform give different sizes. The sform is followed")
    return placed, notes


def _qform(header: Any) -> Any:
    try:
        return header.get_qform(coded=True)[0]
    except ValueError:  # the quaternion's norm exceeds 1
        return np.full((4, 4), np.nan)


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    picture, notes = _in_its_order(picture)
    data, header = picture.data, _header(picture)
    header.extensions[:] = [
        *(each for each in header.extensions if not each.content.startswith(b'{"curvden"')),
        nibabel.nifti1.Nifti1Extension(_COMMENT, record.text(picture, made).encode()),
    ]
    header.set_data_offset(0)
    is_zipped = path.suffix.lower() == ".gz"
    plain = path.with_name(f"{path.name}.plain") if is_zipped else path
    with plain.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + data.nbytes)
    store(
        data,
        RawArray(str(plain), header.get_data_offset(), data.shape, header.get_data_dtype(), "F"),
    )
    if is_zipped:
        with (
            plain.open("rb") as source,
            path.open("wb") as file,
            gzip.GzipFile("", "wb", 3, file, 0) as target,
        ):
            shutil.copyfileobj(source, target)
        plain.unlink()
    if picture.geometry.is_sheared:
        notes.append(
            "its grid is slanted, as by a tilted gantry. Programs built on ITK may refuse that"
        )
    held = (
        "pixel size",
        "distance between planes",
        "position",
        "orientation",
        "time between frames",
    )
    return notes + storing.lost(picture, "NIfTI", held)


def _in_its_order(picture: Picture) -> tuple[Picture, list[str]]:
    """Return the image in NIfTI's fixed axis order (X, Y, Z, T, channel), and notes."""
    if "C" not in picture.axes:
        picture = picture.labelled(picture.axes.replace("S", "C"))
    given = picture.axes
    picture, notes = storing.with_known_axes(picture, _ORDER, "ZTC", "NIfTI")
    if len(set(picture.axes) & set(_ORDER)) < len(picture.axes):
        raise ValueError(f"NIfTI has no place for the axes {given}. Write TIFF or OME-Zarr")
    picture = picture.ordered(_ORDER)
    wanted = _ORDER[: _ORDER.index(picture.axes[-1]) + 1]
    data = storing.native(picture.data)[
        tuple(slice(None) if a in picture.axes else None for a in wanted)
    ]
    data = data.astype(np.float32) if data.dtype == np.float16 else data
    return replace(picture, data=data, geometry=replace(picture.geometry, axes=wanted)), notes


def _header(picture: Picture) -> Any:
    """Return the header to write. A NIfTI source's header is kept, and updated where needed."""
    own: Any = picture.extras.get("nifti")
    shape = picture.data.shape
    is_long = max(shape) > np.iinfo(np.int16).max
    is_kept = own is not None and (isinstance(own, nibabel.Nifti2Header) or not is_long)
    header = (
        own.copy() if is_kept else (nibabel.Nifti2Header if is_long else nibabel.Nifti1Header)()
    )
    header.set_data_shape(shape)
    header.set_data_dtype(picture.data.dtype)
    header.set_slope_inter(1, 0)
    if picture.segments is not None or header["intent_code"] == _LABELS:
        header["intent_code"] = 0 if picture.segments is None else _LABELS
    header["cal_min"], header["cal_max"] = picture.each_channel[0].window or (0, 0)
    where = picture.geometry.in_unit(storing.nearest_unit(picture.geometry.unit, _LENGTHS.values()))
    where = where.in_time_unit(storing.nearest_unit(where.time_unit, _TIMES.values()))
    if not (is_kept and np.allclose(_geometry(own, picture.axes)[0].affine, where.affine, atol=0)):
        header.set_sform(
            where.affine, int(header["sform_code"]) or int(header["qform_code"]) or "aligned"
        )
        # A quaternion cannot represent shear.
        header.set_qform(where.affine, 0 if where.is_sheared else int(header["sform_code"]))
        header["pixdim"][1:4] = list(where.sizes.values())
    codes = {unit: code for code, unit in (_LENGTHS | _TIMES).items()}
    other = int(header["xyzt_units"]) & 56
    header["xyzt_units"] = codes.get(where.unit or "", 0) | codes.get(where.time_unit or "", other)
    if where.interval:
        header["pixdim"][4], header["toffset"] = where.interval, where.start
    return header
