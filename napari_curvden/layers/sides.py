"""Turns the view of a scan as radiologists see it, and marks the patient's sides with letters.

The camera is turned, and not the layer, so a scan's world coordinates stay RAS.
"""

from typing import Any

import napari
import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Layer

from napari_curvden.core.types import Floats
from napari_curvden.layers import records

_PLACES = ("top_center", "bottom_center", "middle_left", "middle_right")
_KEY = "curvden_side_{}".format
_LETTERS = "RAS", "LPI"  # toward which each axis of RAS rises, and falls
_USUAL = "towards", "down", "right"


def in_the_viewer(layer: Layer | None = None) -> None:
    """Follow the open viewer. If there is none yet, follow the one that ``layer`` goes into."""
    if (viewer := napari.current_viewer()) is not None:
        follow(viewer)
    elif layer is not None:
        layer.events.set_data.connect(_when_shown)


def _when_shown(event: Any) -> None:
    if (viewer := napari.current_viewer()) is not None:
        event.source.events.set_data.disconnect(_when_shown)
        follow(viewer)


def _directions(viewer: ViewerModel) -> Floats | None:
    """Return where in the patient each displayed axis points, by the top scan's account."""
    for layer in reversed(viewer.layers):
        world = records.world_of(layer)
        if world and world.true.is_anatomical and world.labels == tuple(layer.axis_labels):
            letters = world.true.axes.rjust(viewer.dims.ndim, "Q")
            spatial = [axis for axis, letter in enumerate(letters) if letter in "XYZ"]
            if set(viewer.dims.displayed) <= set(spatial):
                own = ["XYZ".index(letters[axis]) for axis in viewer.dims.displayed]
                return np.asarray(world.tilt[:3, own].T)
    return None


def _turned(directions: Floats) -> tuple[str, ...]:
    """The head or the front is up, and the right or the front is on the left of the screen."""
    down, across = (way[np.abs(way).argmax()] > 0 for way in directions[-2:])
    # napari's usual camera is right-handed. Any other way would show the mirror image.
    is_away = len(directions) == 3 and (np.linalg.det(directions) < 0) != (down != across)
    return "away" if is_away else "towards", "up" if down else "down", "left" if across else "right"


def _on_screen(viewer: ViewerModel, directions: Floats) -> tuple[Floats, Floats]:
    """Return where in the patient the top and the left of the screen lie."""
    camera = viewer.scene.camera
    if len(directions) == 2:
        _, vertical, horizontal = map(str, camera.orientation)
        signs = (1 if vertical == "up" else -1), (1 if horizontal == "left" else -1)
        return signs[0] * directions[0], signs[1] * directions[1]
    left = np.cross(camera.up_direction, camera.view_direction)
    return camera.up_direction @ directions, left @ directions * (
        1 if camera.handedness == "right" else -1
    )


def _named(way: Floats) -> str:
    """Return the main side, and a second if the direction is oblique."""
    way = way / np.linalg.norm(way)
    return "".join(
        _LETTERS[int(way[k] < 0)][k] for k in np.argsort(-np.abs(way)) if abs(way[k]) > 0.35
    )


def follow(viewer: ViewerModel) -> None:
    """From now on, turn the view whenever a scan comes into it."""
    if _KEY(_PLACES[0]) in viewer.canvas.overlays:
        return
    overlays = [TextOverlay(position=place, visible=False, font_size=14) for place in _PLACES]
    for place, overlay in zip(_PLACES, overlays, strict=True):
        viewer.canvas.overlays[_KEY(place)] = overlay
    camera, wanted = viewer.scene.camera, None

    def mark(event: object = None) -> None:
        texts, directions = [""] * 4, _directions(viewer)
        if directions is not None:
            up, left = _on_screen(viewer, directions)
            texts = list(map(_named, (up, -up, left, -left)))
        for overlay, text in zip(overlays, texts, strict=True):
            overlay.text, overlay.visible = text, bool(text)

    def turn(event: object = None) -> None:
        nonlocal wanted
        directions = _directions(viewer)
        now = None if directions is None else _turned(directions)
        if now != wanted:  # Otherwise the user's own turn of the camera stays.
            camera.orientation, wanted = now or _USUAL, now
        mark()

    layers, dims = viewer.layers.events, viewer.dims.events
    for event in (layers.inserted, layers.removed, dims.order, dims.ndisplay):
        event.connect(turn, position="last")
    for event in (camera.events.orientation, camera.events.angles):
        event.connect(mark)
    turn()
