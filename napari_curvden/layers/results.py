"""The one value that owns a layer of outlines or of surfaces.

It never changes. An edit makes a new one, which the layer's ``metadata`` event announces.
"""

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self

import numpy as np
from napari.layers import Image, Layer

from napari_curvden.core.types import Floats
from napari_curvden.layers import records
from napari_curvden.layers.parts import lies_on
from napari_curvden.layers.records import Holder, Record
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.results import Found, Setup, objects_of, setup_of
from napari_curvden.measuring.tables import Index

_RESULT = "curvden_result"


class MissingImageError(ValueError):
    """An edit must be fitted to an image that is not open."""


@dataclass(frozen=True)
class Source:
    """The Image layers that the objects were fitted to. Labels and strokes alone have none."""

    names: tuple[str, ...] = ()
    links: tuple[weakref.ref[Image], ...] = ()  # A file that was opened has only the names.

    @staticmethod
    def of(images: Sequence[Image]) -> "Source":
        return Source(tuple(image.name for image in images), tuple(map(weakref.ref, images)))

    @property
    def current_names(self) -> list[str]:
        """The names that the layers have now, since they may have been renamed."""
        images = [link() for link in self.links] or [None] * len(self.names)
        pairs = zip(images, self.names, strict=True)
        return [name if image is None else image.name for image, name in pairs]

    def among(
        self, layer: Layer, open_layers: Iterable[Layer], fit: Callable[[list[Image]], bool]
    ) -> list[Image]:
        """Find these images among the open layers: the same ones, or else by their names."""
        images = [each for each in open_layers if isinstance(each, Image)]
        named = {image.name: image for image in images}
        for found in ([link() for link in self.links], [*map(named.get, self.current_names)]):
            is_open = len(found) == len(self.names) and all(each in images for each in found)
            if is_open and (not found or fit(found)):
                return found
        raise MissingImageError(
            f"To measure this edit, open {' and '.join(self.current_names)}, which {layer.name} "
            "was measured on."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Generic[Found]):
    found: Found
    record: Record
    source: Source
    drawing: Any  # what the layer shows of the outlines; None for surfaces
    earlier: tuple[Found, ...] = ()
    later: tuple[Found, ...] = ()  # what was undone, the most recent last
    stains: Source = field(default_factory=Source)  # the layer of each channel that was measured

    def edited(self, found: Found) -> Self:
        if found is self.found:
            return self
        return replace(self, found=found, earlier=(*self.earlier, self.found), later=())

    def undone(self) -> Self:
        *earlier, found = self.earlier
        return replace(self, found=found, earlier=tuple(earlier), later=(*self.later, self.found))

    def redone(self) -> Self:
        return replace(self.edited(self.later[-1]), later=self.later[:-1])

    @property
    def unit(self) -> str:
        return str(self.record.get("unit") or self.record["frame"]["unit"])

    @property
    def metadata(self) -> dict[str, Any]:
        """The layer's metadata, with the objects under ``outlines`` or ``surfaces``."""
        is_edited = bool(self.earlier) and objects_of(self.earlier[0]) != objects_of(self.found)
        record: Record = {**self.record, "edited": True} if is_edited else self.record
        name = "outlines" if isinstance(self.found, Outlines) else "surfaces"
        return records.with_record(record) | {_RESULT: self, name: self.found}

    def images(self, layer: Layer, open_layers: Iterable[Layer]) -> list[Image]:
        """Find the source of ``layer`` among the open layers."""
        return self.source.among(layer, open_layers, lambda found: self.fits(layer, found))

    def channels(self, layer: Layer, open_layers: Iterable[Layer]) -> dict[str, Image]:
        """Find the layer of each channel whose intensity was measured."""
        setup = setup_of(self.found)

        def fit(found: Sequence[Image]) -> bool:
            return all(not x.rgb and lies_on(layer, x, setup.layout.shape) for x in found)

        return dict(zip(setup.channels, self.stains.among(layer, open_layers, fit), strict=True))

    def fits(self, layer: Layer, images: Sequence[Image]) -> bool:
        """Whether these have the shape, the place and the channels of the source."""
        setup = setup_of(self.found)
        count = setup.layout.shape[-1] if setup.joint else 1
        given = sum(image.data.shape[-1] if image.rgb else 1 for image in images)
        return given == count and all(lies_on(layer, x, setup.layout.shape) for x in images)


def result_of(holder: Holder | None) -> Result[Any] | None:
    return None if holder is None else records.metadata_of(holder).get(_RESULT)


def outlines_of(holder: Holder | None) -> Result[Outlines] | None:
    result = result_of(holder)
    return result if result and isinstance(result.found, Outlines) else None


def in_layer(setup: Setup, index: Index | Floats, vertices: Floats) -> Floats:
    """Return an object's vertices with a coordinate for each of its layer's axes."""
    points = np.empty((len(vertices), len(setup.inner_axes) + len(setup.outer_axes)))
    points[:, list(setup.inner_axes)], points[:, list(setup.outer_axes)] = vertices, index
    return points
