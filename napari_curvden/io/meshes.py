"""Write triangle meshes through meshio, in forms that VTK and 3D Slicer read rightly."""

import shutil
from pathlib import Path

import numpy as np

from napari_curvden.core.types import Array, Floats, Ints

# VTK reads no whole numbers from meshio's newer form of the legacy format.
_FORMATS = {".ply": "ply", ".stl": "stl", ".vtk": "vtk42", ".vtu": "vtu"}
ENDINGS = tuple(_FORMATS)
_SPACE = b"SPACE=RAS"  # Without it, Slicer takes the points for LPS.
_BLUE_GREY_RED = (59, 221, 180), (76, 221, 4), (192, 221, 38)


def write(path: Path, points: Floats, faces: Ints, values: dict[str, Array], is_ras: bool) -> None:
    """``points`` are (x, y, z). ``values`` has an array for each name, with one for each point."""
    try:
        import meshio
    except ModuleNotFoundError:
        raise ValueError("Meshes need meshio: install napari-curvden's io extra.") from None
    ending = path.suffix.lower()
    if ending == ".ply":
        values = values | _colours(values["mean_curvature"])
    mesh = meshio.Mesh(points, [("triangle", faces)], {} if ending == ".stl" else values)
    meshio.write(path, mesh, _FORMATS[ending], **({"binary": True} if ending == ".stl" else {}))
    if is_ras:
        _name_the_space(path, ending)


def _colours(curvature: Floats) -> dict[str, Array]:
    """VTK reads only colours from a PLY file, so those show the curvature."""
    shown = np.nan_to_num(curvature)
    shown = shown / (np.quantile(np.abs(shown), 0.95) or 1)
    return {
        name: np.interp(shown, (-1, 0, 1), stops).round().astype(np.uint8)
        for name, stops in zip(("red", "green", "blue"), _BLUE_GREY_RED, strict=True)
    }


def _name_the_space(path: Path, ending: str) -> None:
    plain = path.replace(path.with_name(f"{path.name}.plain"))
    with plain.open("rb") as source, path.open("wb") as target:
        start = source.read(400)
        if ending == ".stl":
            start = _SPACE.ljust(80) + start[80:]
        elif ending == ".vtu":
            # Slicer would want an array of text here, which makes meshio refuse the whole file.
            start = start.replace(b"<Piece", b"<!--" + _SPACE + b"-->\n<Piece", 1)
        else:
            first, second, rest = start.split(b"\n", 2)
            second = _SPACE if ending == ".vtk" else second + b"\ncomment " + _SPACE
            start = b"\n".join([first, second, rest])
        target.write(start)
        shutil.copyfileobj(source, target)
    plain.unlink()
