"""Shows an image, its denoised version, its level lines and its curvature map."""

import argparse
import os
import sys
from pathlib import Path

import napari
import numpy as np
from napari.layers import Image, Layer
from skimage.io import imsave

from napari_curvden import layers, samples, warming
from napari_curvden.layers import records
from napari_curvden.layers.parts import LayerPart


def load(path: Path | None) -> Image:
    if path is None:
        ((data, display, _),) = samples.retina()
        return Image(data, **display)
    return layers.read(path)[0]


def analyse(image: Image) -> list[Layer]:
    """Return the demo's result layers. A stack is analysed on its middle plane.

    That is the plane that napari shows first.
    """
    source = LayerPart(image)
    plane = [(source.layout.shape[axis] - 1) // 2 for axis in source.outer_axes]
    shapes = layers.level_lines(image, 16, scale=4, plane=plane)
    return [
        layers.denoise(image, plane=plane),
        shapes,
        layers.curvature_vectors(shapes),
        layers.curvature_map(image, scale=4, dense=True, edges_only=True, plane=plane),
    ]


def show(viewer: "napari.Viewer", image: Image, results: list[Layer]) -> None:
    denoised, shapes, vectors, curvature = results
    shapes.visible = False  # the vectors draw the same lines, with colour along them
    for layer in (image, denoised, vectors, curvature, shapes):
        viewer.add_layer(layer)
    viewer.layers.selection.active = image
    viewer.canvas.grid.enabled = True
    for name in ("Curvature map", "Level lines", "Measure objects", "Denoise"):
        dock = viewer.window.add_plugin_dock_widget("napari-curvden", name, tabify=True)[0]
        dock.setWindowTitle(name)  # with the width, so that every tab can be read
        dock.setMinimumWidth(370)
    viewer.reset_view()


def save(image: Image, results: list[Layer], parent: Path) -> Path:
    """Write the results into a new folder under ``parent``, so that earlier ones are kept."""
    denoised, shapes, _, curvature = results
    number = 1
    while (folder := parent / f"run-{number}").exists():
        number += 1
    folder.mkdir(parents=True)
    lines = records.lines_of(shapes)
    assert lines is not None
    lines.table().to_csv(folder / "lines.csv", index=False)
    lines.vertex_table().to_csv(folder / "vertices.csv", index=False)
    for name, layer in (("denoised", denoised), ("curvature", curvature)):
        imsave(folder / f"{name}.tif", layer.data, check_contrast=False)
    zoom = float(np.clip(1200 / max(LayerPart(image).layout.plane_shape), 1, 4))
    for name, data, shown_like in (
        ("denoised", denoised.data, denoised),
        ("lines", lines.curvature_map(zoom), curvature),
        ("curvature", curvature.data, curvature),
    ):
        imsave(folder / f"{name}.png", _picture(data, shown_like), check_contrast=False)
    return folder


def _picture(data: np.ndarray, shown_like: Image) -> np.ndarray:
    low, high = shown_like.contrast_limits
    plane = data[(0,) * (shown_like.ndim - 2)]
    shades = np.clip((plane.astype(float) - low) / (high - low), 0, 1)
    colours = shades if shown_like.rgb else shown_like.colormap.map(shades)
    return np.rint(255 * np.nan_to_num(colours[..., :3])).astype(np.uint8)


def has_display() -> bool:
    named = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform != "linux" or bool(named)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="an image; by default, a retina")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="write files, with no window")
    options = parser.parse_args(arguments)
    try:
        image = load(options.file)
        print("Working. The first run also compiles, for up to a minute.", flush=True)
        if has_display() and not options.save:
            for job in warming.JOBS:  # so that no widget has to
                warming.warm(job)
        results = analyse(image)
    except (ValueError, TypeError, OSError) as error:
        sys.exit(str(error).splitlines()[0])
    if options.save or not has_display():
        folder = save(image, results, options.save or Path("demo-output"))
        print(f"Saved the results in {folder.resolve()}")
    else:
        show(napari.Viewer(title="napari-curvden"), image, results)
        napari.run()


if __name__ == "__main__":
    main()
