"""The law of one channel's noise, from several planes and from the planes beside them.

What two neighbouring planes have in common cancels in their difference, and the noise stays. So a
stack can tell noise from texture where one picture cannot.
"""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.noise import patches, repeats, stripes
from napari_curvden.core.noise.estimate import estimate
from napari_curvden.core.noise.law import Law
from napari_curvden.core.noise.patches import Patches
from napari_curvden.core.types import Floats, Pair

_PATCHES, _MORE_FOR_A_STACK = 1024, 1.5
_FEW = 4
_FLATTER = 1.05  # at most, times the planes' own variance; else they are unrelated pictures
# The share of a plane's noise that its difference from the next one holds. Much less than all, and
# they share their noise, as thin slices do. Next to none, and one is a copy of the other.
_INDEPENDENT, _FIXED_PATTERN, _COPIED = 0.8, 0.4, 0.03


class Sample(NamedTuple):
    plane: Floats  # with NaN where it is missing
    beside: Floats | None
    box: Floats  # where it begins and ends in the whole plane, as (2, 2) shares of that


def a_few(samples: list[Sample]) -> list[Sample]:
    return samples[:: len(samples) // (_FEW + 1) + 1]


def law_of(samples: list[Sample], whole: tuple[int, ...], is_volume: bool) -> tuple[Law, float]:
    """And the noise's correlation between neighbouring planes."""
    if not samples:
        return Law.white(0.0), 0.0
    enlarged = _usual([repeats.measure(sample.plane) for sample in a_few(samples)])
    samples = [_reduced(sample, enlarged) for sample in samples]
    striped = _usual([stripes.measure(sample.plane) for sample in a_few(samples)])
    wanted = round(_PATCHES * min(len(samples), _MORE_FOR_A_STACK) / len(samples))

    def cut(plane: Floats, box: Floats) -> Patches:
        if any(striped):
            stripes.remove(plane := plane.copy(), striped)
        return patches.sample(plane, wanted, box)

    own = [cut(sample.plane, sample.box) for sample in samples]
    law, shared = estimate(patches.joined(own), whole), 0.0
    pairs = [
        _difference(first, cut(sample.beside, sample.box))
        for first, sample in zip(own, samples, strict=True)
        if sample.beside is not None
    ]
    if pairs and _is_flatter(changes := patches.joined(pairs), patches.joined(own)):
        law, shared = _reconciled(law, estimate(changes, whole), is_volume)
    return law._replace(stripes=striped, repeats=enlarged), shared


def _usual(found: list[Pair]) -> Pair:
    down, across = np.sort(found, axis=0)[(len(found) - 1) // 2].tolist()
    return down, across


def _reduced(sample: Sample, enlarged: Pair) -> Sample:
    kept = repeats.distinct(sample.plane, enlarged)
    beside = None if sample.beside is None else repeats.reduced(sample.beside, kept)
    return Sample(repeats.reduced(sample.plane, kept), beside, sample.box)


def _difference(first: Patches, second: Patches) -> Patches:
    """Of the patches that both have."""
    here, there = first.places @ [1, 1j], second.places @ [1, 1j]
    _, one, other = np.intersect1d(here, there, return_indices=True)
    return Patches(
        first.values[one] * 0.5**0.5 - second.values[other] * 0.5**0.5,
        first.brightness[one] / 2 + second.brightness[other] / 2,
        first.places[one],
    )


def _is_flatter(changes: Patches, own: Patches) -> bool:
    if not len(changes.values):
        return False
    (one, first), (other, second) = (patches.standardised(p.values) for p in (changes, own))
    sizes = [np.sqrt(np.square(v).mean(axis=(1, 2))).mean() for v in (one, other)]
    return bool(sizes[0] * first < _FLATTER**0.5 * sizes[1] * second)


def surest_energy(law: Law, like: Law) -> float:
    """In the fine band where a noise ``like`` this is strongest, and so is best measured."""
    fine = [0, 1, 4, 5, 8, 9]
    # The finest bands hold the least of the picture, and the diagonal ones least of all.
    band = fine[int(np.argmax(like.spectrum.bands[fine] - [0.1, 0.8, 0.1, 0.8, 0, 0.7]))]
    return float(law.sigma**2 * np.exp(law.spectrum.bands[band]))


def _reconciled(alone: Law, of_changes: Law, is_volume: bool) -> tuple[Law, float]:
    if not (alone.sigma and of_changes.sigma):
        return alone, 0.0
    share = surest_energy(of_changes, of_changes) / surest_energy(alone, of_changes)
    if share < _COPIED:
        return alone, 1.0 * is_volume
    if share < (_INDEPENDENT if is_volume else _FIXED_PATTERN):
        return of_changes.scaled(share**-0.5), (1 - share) * is_volume
    return of_changes, 0.0
