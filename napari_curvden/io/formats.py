"""The file formats by their endings and first bytes, and those that we know but do not read."""

import struct
from pathlib import Path
from typing import NamedTuple


class Format(NamedTuple):
    name: str
    endings: tuple[str, ...]
    signatures: tuple[tuple[int, bytes], ...]  # each with its offset
    extra: str = "io"


_TIFF_ENDINGS = (".ome.tiff", ".ome.tif", ".tiff", ".tif", ".ome.btf", ".btf", ".lsm", ".svs")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Other formats have these endings too, so a file's start must agree.
SHARED_ENDINGS = (".map", ".rec", ".st", ".ali")
# Each key names the format's module. DICOM comes before TIFF, since a slide may be both.
FORMATS = {
    "dicom": Format("DICOM", (".dcm", ".dicom", ".ima"), ((128, b"DICM"),)),
    "tiff": Format("TIFF", _TIFF_ENDINGS, tuple((0, start) for start in _TIFF_STARTS)),
    "ngff": Format("OME-Zarr", (".ome.zarr", ".zarr"), ()),
    "nifti": Format("NIfTI", (".nii.gz", ".nii"), ((344, b"n+1"), (4, b"n+2"))),
    "photo": Format(
        "PNG or JPEG", (".png", ".jpg", ".jpeg"), ((0, b"\x89PNG"), (0, b"\xff\xd8\xff"))
    ),
    "czi": Format("CZI", (".czi",), ((0, b"ZISRAWFILE"),), "instruments"),
    "nd2": Format("ND2", (".nd2",), ((0, b"\xda\xce\xbe\x0a"),), "instruments"),
    "lif": Format("LIF", (".lif",), (), "instruments"),
    "mrc": Format("MRC", (".mrc", ".mrcs", *SHARED_ENDINGS), ((208, b"MAP"),), "instruments"),
    "nrrd": Format("NRRD", (".nrrd", ".nhdr"), ((0, b"NRRD000"),), "instruments"),
    "deltavision": Format("DeltaVision", (".dv", ".r3d"), (), "instruments"),
    "metaimage": Format("MetaImage", (".mha", ".mhd"), (), "instruments"),
}
ENDINGS = {ending: kind for kind, each in FORMATS.items() for ending in each.endings}
# Files of these formats may lack a signature, and may then start with these bytes.
_UNSIGNED = {
    "dicom": (b"\x02\0", b"\x08\0", b"\0\x08"),
    "nifti": (b"\x1f\x8b",),
    "nd2": (b"\0\0\0\x0cjP",),
    "lif": (b"p\0\0\0",),
    "mrc": (b"",),
    "metaimage": (b"",),
}
_DELTAVISION = b"\xa0\xc0", b"\xc0\xa0"  # at byte 96 of a header that is otherwise MRC's

_BY_BIO_FORMATS = "Convert it to OME-TIFF with Bio-Formats: bfconvert, or Fiji's importer"
_BY_SLICER = "Convert it to NIfTI, for example with 3D Slicer"
_UNREAD = {
    ".oir": ("Olympus OIR", _BY_BIO_FORMATS),
    ".oib": ("Olympus FluoView", _BY_BIO_FORMATS),
    ".oif": ("Olympus FluoView", _BY_BIO_FORMATS),
    ".vsi": ("Olympus cellSens", _BY_BIO_FORMATS),  # Its TIFF holds only an overview.
    ".ims": ("Imaris", _BY_BIO_FORMATS),
    ".zvi": ("Zeiss AxioVision", _BY_BIO_FORMATS),
    ".lof": ("Leica LOF", _BY_BIO_FORMATS),
    ".xlef": ("Leica XLEF", _BY_BIO_FORMATS),
    ".sld": ("3i SlideBook", _BY_BIO_FORMATS),
    ".mvd2": ("Volocity", _BY_BIO_FORMATS),
    ".ics": ("Image Cytometry Standard", _BY_BIO_FORMATS),
    ".dm3": ("Gatan DigitalMicrograph", _BY_BIO_FORMATS),
    ".dm4": ("Gatan DigitalMicrograph", _BY_BIO_FORMATS),
    ".mrxs": ("3DHISTECH MIRAX", "Export it from QuPath as OME-TIFF"),
    ".par": ("Philips PAR/REC", "Convert it to NIfTI with dcm2niix"),
    ".hdr": ("Analyze, or NIfTI in two files", _BY_SLICER),
    ".mgz": ("FreeSurfer MGH", _BY_SLICER),
    ".mnc": ("MINC", _BY_SLICER),
}


def ending_of(path: Path) -> str:
    return next((ending for ending in ENDINGS if path.name.lower().endswith(ending)), "")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def refusal(path: Path) -> str:
    """Return a format that we do not read by its name, with the way to convert it, or else ""."""
    name, advice = _UNREAD.get(path.suffix.lower(), ("", ""))
    return name and f"its format, {name}, is not read. {advice}"


def format_of(path: Path) -> str | None:
    """Return the format's key in ``FORMATS``, judged by the first bytes, or None if unknown."""
    if path.is_dir():
        return "ngff" if is_zarr(path) else None
    if refusal(path):
        return None
    with path.open("rb") as file:
        start = file.read(352)
    for kind, each in FORMATS.items():
        if any(start[at:].startswith(signature) for at, signature in each.signatures):
            return kind
    named = ENDINGS.get(ending := ending_of(path), "")
    if named in ("mrc", "deltavision") and start[96:98] in _DELTAVISION:
        return "deltavision"
    if ending in SHARED_ENDINGS:  # An MRC file from before 2014 still numbers its three axes.
        orders = (struct.unpack_from(f"{end}3i", start.ljust(76), 64) for end in "<>")
        return named if [1, 2, 3] in map(sorted, orders) else None
    return named if start and start.startswith(_UNSIGNED.get(named, ())) else None
