"""Random numbers, random fields and geometry for one scene."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from napari_curvden.core.types import Array, Bools, Floats, Ints

SIDE = 192
GRID = np.mgrid[:SIDE, :SIDE].astype(np.float32)
cv2.setNumThreads(1)


class Scene(NamedTuple):
    image: Floats
    labels: Ints
    depth: Floats
    width: Floats  # of the object at each pixel
    value_step: float = 1e-5


class Drawing(NamedTuple):
    """A scene before the camera has seen it."""

    scene: Scene
    noisiest: float  # the most noise that it may get, as a share of its objects' light
    has_sign: bool = True  # whether its negative shows no objects
    dimmest: float = 0.0  # the white noise in which it still shows, if it may be drawn so dim


class Geometry(NamedTuple):
    distance: Floats  # to the rim of the pixel's own object
    depth: Floats  # that, as a share of its deepest
    width: Floats
    rim: Bools
    seam: Bools  # where the rim meets another object

    @staticmethod
    def of(labels: Ints) -> "Geometry":
        plain, cross = labels.astype(np.float32), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
        least, most = cv2.erode(plain, cross), cv2.dilate(plain, cross)
        rim = (least != most) & (labels > 0)
        distance = cv2.distanceTransform((~rim).astype(np.uint8), cv2.DIST_L2, 5)
        distance = (np.minimum(distance, SIDE) + 0.5) * (labels > 0)
        deepest = np.full(labels.max() + 1, 1e-3, np.float32)
        np.maximum.at(deepest, labels.ravel(), distance.ravel())
        own = deepest[labels]
        return Geometry(distance, distance / own, 2 * own, rim, rim & (least > 0))


def blurred(image: Array, sigma: float) -> Floats:
    image = image.astype(np.float32)
    if sigma < 5:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), max(sigma, 0.05)))
    small = cv2.resize(image, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.resize(cv2.GaussianBlur(small, (0, 0), sigma / 4), image.shape[::-1]))


def soft(values: Array) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(values))


class Canvas:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def even(self, low: float, high: float) -> float:
        return float(low + (high - low) * self.rng.random())

    def spread(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.rng.random())

    def normal(self) -> float:
        return float(self.rng.normal())

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def pick(self, **shares: float) -> Any:
        odds = np.array(list(shares.values()))
        return self.rng.choice(list(shares), p=odds / odds.sum())

    def each(self, labels: Ints, deviation: float) -> Floats:
        """A factor for each object."""
        factors = np.exp(deviation * self.rng.standard_normal(labels.max() + 1, np.float32))
        return np.asarray(factors[labels])

    def some(self, labels: Ints, share: float) -> Bools:
        return np.asarray((self.rng.random(labels.max() + 1) < share)[labels] & (labels > 0))

    def hills(self, size: float) -> Floats:
        """Smooth noise whose hills are about this wide."""
        if size < 3.5:
            field = blurred(self.rng.standard_normal((SIDE, SIDE), np.float32), size / 2.5)
            return field / field.std()
        # Linear steps between the knots of a finer grid are much quicker than cubic ones.
        finer = int(min(size / 1.5, 8))
        coarse: Array = self.rng.standard_normal((int(1.45 * SIDE / size) + 5,) * 2, np.float32)
        coarse = cv2.resize(coarse, None, fx=finer, fy=finer, interpolation=cv2.INTER_CUBIC)
        turn: Array = cv2.getRotationMatrix2D((SIDE / 2, SIDE / 2), self.even(0, 360), finer / size)
        turn[:, 2] += len(coarse) / 2 - SIDE / 2 + finer * self.rng.uniform(-1, 0, 2)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpAffine(coarse, turn, (SIDE, SIDE), flags=flags))

    def texture(self, finest: float, coarsest: float) -> Floats:
        sizes = [self.spread(finest, max(coarsest, finest)) for _ in range(2)]
        share = self.even(0, 1)
        return share**0.5 * self.hills(sizes[0]) + (1 - share) ** 0.5 * self.hills(sizes[1])

    def grain(self, size: float) -> Floats:
        """Streaks that follow a slowly turning direction, as in connective tissue."""
        coarse = self.rng.standard_normal((int(SIDE / size * 2) + 4, 24), np.float32)
        rows, cols = self.warp(60, self.even(0.03, 0.3))
        angle, long = self.even(0, np.pi), size * self.even(3, 12)
        along = (rows * np.cos(angle) + cols * np.sin(angle)) / long
        across = (cols * np.cos(angle) - rows * np.sin(angle)) / size
        places = along.astype(np.float32), across.astype(np.float32)
        return np.asarray(cv2.remap(coarse, *places, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP))

    def spots(self, count: float, sigma: float, density: Array | None = None) -> Floats:
        """Each peaks near one. ``density`` is the share that is kept at each place."""
        places = tuple(self.rng.integers(SIDE, size=(2, int(min(count, 6000)) + 1)))
        heights = self.rng.uniform(0.3, 1, len(places[0]))
        if density is not None:
            heights *= self.rng.random(len(heights)) < density[places]
        image = np.zeros((SIDE, SIDE), np.float32)
        image[places] = heights
        return blurred(image, sigma) * float(2 * np.pi * sigma**2)

    def warp(self, size: float, amount: float) -> tuple[Floats, Floats]:
        rows, cols = (axis + amount * size * self.hills(size) for axis in GRID)
        return rows, cols

    def warped(self, labels: Ints, size: float, amount: float) -> Ints:
        places = self.warp(size, amount)[::-1]
        moved = cv2.remap(labels.astype("f4"), *places, cv2.INTER_NEAREST, None, cv2.BORDER_REFLECT)
        return moved.astype(np.int32)

    def walk(self, start: Array, angle: float, length: float, bend: float, memory: float) -> Floats:
        """Points a pixel apart, on a curve whose curvature wanders with the deviation ``bend``."""
        count = max(int(length), 2)
        knots = self.rng.normal(size=int(count / memory) + 3)
        curvature = np.interp(np.arange(count) / memory + self.even(0, 1), range(len(knots)), knots)
        angles = angle + bend * np.cumsum(curvature)
        steps = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(start + np.cumsum(steps, 0) - steps[0])
