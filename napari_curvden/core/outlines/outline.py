"""The input and output types of the fit. Lengths are in pixels of a square grid."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Bools, Floats, Points

FILLED, MEMBRANE, FILAMENT = KINDS = ("filled", "membrane", "filament")


class Fault(StrEnum):
    """Why a line's numbers cannot be trusted, from the mildest to the worst."""

    NONE = ""
    SATURATED = "its edge is saturated or clipped"
    UNRESOLVED = "hardly wider than the blur"
    NOT_A_RIDGE = "an edge, not a ridge: is the kind right?"
    UNSETTLED = "the fit did not settle"
    STRAYED = "the fit left the centre line"
    TOO_SMALL = "too small for a curvature"
    CROSSED = "it crosses itself"
    NO_EDGE = "no edge found"


class Doubt(StrEnum):
    """What the finder suspects of an object that it is not sure of."""

    NONE = ""
    UNSURE = "may be no object"
    MERGED = "may be several objects"
    FRAGMENT = "may be a part of an object"


class Rough(NamedTuple):
    """A curve that lies within a blur or two of its edge."""

    label: int
    points: Points
    closed: bool
    blur: float = 1.5  # a guess
    sign: int = 1  # -1 if the object is dark
    is_thin: bool = False  # the intensity falls again just behind its edge
    grid: float = 1.0  # the size of the pixels among which it was found


class Fitted(NamedTuple):
    label: int
    points: Points
    closed: bool
    curvature: Floats
    curvature_error: Floats
    bridged: Bools  # no edge shows here
    touching: Bools  # another object touches here, and hides the edge
    covariance: Floats  # of the length, the area, the total turn and the bending energy
    area: float  # negative for a hole, and NaN for an open line
    blur: float
    fault: Fault
    cut: bool = False  # it is open because the image ends there, or is missing
    is_rough: bool = False  # the fit failed, so the rough curve was measured instead
    confidence: float = 1.0  # that it is one whole object; NaN if that was never judged
    doubt: Doubt = Doubt.NONE
    width: float = np.nan  # of a fibre, at half its height

    @property
    def has_errors(self) -> bool:
        """Whether the measurements are valid, within their stated errors."""
        return not self.fault or self.is_rough

    def scaled(self, zoom: float) -> "Fitted":
        powers = zoom ** np.array([1.0, 2.0, 0.0, -1.0])  # in the order of the covariance
        return self._replace(
            points=self.points * zoom,
            curvature=self.curvature / zoom,
            curvature_error=self.curvature_error / zoom,
            covariance=self.covariance * np.outer(powers, powers),
            area=self.area * zoom**2,
            blur=self.blur * zoom,
            width=self.width * zoom,
        )


def unmeasured(rough: Rough, fault: Fault, area: float = np.nan) -> Fitted:
    """Return the rough curve unchanged as a result, with NaN for its curvature."""
    count = len(rough.points)
    unknown, bridged = np.full(count, np.nan), np.full(count, fault is Fault.NO_EDGE)
    touching, covariance = np.zeros(count, bool), np.full((4, 4), np.nan)
    return Fitted(*rough[:3], unknown, unknown, bridged, touching, covariance, area, np.nan, fault)


def is_hole(line: Rough | Fitted) -> bool:
    return line.closed and polyline.signed_area(line.points) < 0
