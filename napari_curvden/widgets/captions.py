"""Names the colour bars in the canvas, which napari draws with numbers alone."""

import napari
from napari.components.overlays import TextOverlay

from napari_curvden.layers.records import record_of

_KEY = "curvden_captions"


def add_captions(viewer: "napari.Viewer") -> None:
    """From now on, say below our colour bars what each shows, and in which unit."""
    if _KEY in viewer.canvas.overlays:
        return
    overlay, layers = TextOverlay(position="bottom_right", visible=False), viewer.layers
    viewer.canvas.overlays[_KEY] = overlay

    def follow(event: object = None) -> None:
        named = [(x, record_of(x)["caption"]) for x in layers if "caption" in record_of(x)]
        shown = [(layer, text) for layer, text in named if layer.visible and layer.colorbar.visible]
        lines = [f"{layer.name}: {text}" if len(shown) > 1 else text for layer, text in shown]
        overlay.text, overlay.visible = "\n".join(lines), bool(lines)
        for layer, _ in named:
            for each in (layer.events.visible, layer.events.metadata, layer.events.name):
                each.connect(follow)
            layer.colorbar.events.visible.connect(follow, unique=True)

    layers.events.inserted.connect(follow)
    layers.events.removed.connect(follow)
    follow()
