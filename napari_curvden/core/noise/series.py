"""Estimation of one channel's noise from several planes and their neighbours.

What two neighbouring planes have in common cancels in their difference, and the noise stays. So a
stack can tell noise from texture where a single image cannot.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from napari_curvden.core.noise import patches, repeats, stripes
from napari_curvden.core.noise.estimate import estimate
from napari_curvden.core.noise.law import Law
from napari_curvden.core.noise.patches import Patches
from napari_curvden.core.types import Floats, Pair

_PATCHES, _MORE_FOR_A_STACK = 1024, 1.5
_FEW = 4
_FLATTER = 1.05  # at most, times the planes' own variance; else they are unrelated pictures
# These are fractions of a plane's noise that remain in its difference from the next. Much less than
# 1 means that they share noise, as thin slices do. Nearly 0 means that one is a copy.
_INDEPENDENT, _FIXED_PATTERN, _COPIED = 0.8, 0.4, 0.03
_MOVED = 0.04  # of correlation, beyond chance
_ENOUGH_FOR_MOTION = 256  # patches


class Sample(NamedTuple):
    plane: Floats  # with NaN where it is missing
    beside: Floats | None
    box: Floats  # its start and end, as (2, 2) fractions of the whole plane


def a_few(samples: list[Sample]) -> list[Sample]:
    return samples[:: len(samples) // (_FEW + 1) + 1]


def law_of(samples: list[Sample], whole: tuple[int, ...], is_volume: bool) -> tuple[Law, float]:
    """Return the noise model, and the noise's correlation between neighbouring planes."""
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
        _difference_and_mean(first, cut(sample.beside, sample.box))
        for first, sample in zip(own, samples, strict=True)
        if sample.beside is not None
    ]
    differences, means = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if pairs and _is_flatter(changes := patches.joined(differences), patches.joined(own)):
        of_changes = estimate(changes, whole)
        if not (_holds_more(of_changes, law) and _shows_motion(changes, patches.joined(means))):
            alone, (law, shared) = law, _reconciled(law, of_changes, is_volume)
            law = _with_patches_of(alone, law)
    return law._replace(stripes=striped, repeats=enlarged), shared


def _with_patches_of(alone: Law, law: Law) -> Law:
    """The map is made from single planes, whose typical patch may hold texture beside the noise."""
    if alone.typical is None:
        return law
    excess = np.log(surest_energy(alone, law) / surest_energy(law, law))
    return law._replace(typical=np.append(alone.typical[:-1], alone.typical[-1] + excess))


def _usual(found: list[Pair]) -> Pair:
    down, across = np.sort(found, axis=0)[(len(found) - 1) // 2].tolist()
    return down, across


def _reduced(sample: Sample, enlarged: Pair) -> Sample:
    kept = repeats.distinct(sample.plane, enlarged)
    beside = None if sample.beside is None else repeats.reduced(sample.beside, kept)
    return Sample(repeats.reduced(sample.plane, kept), beside, sample.box)


def _difference_and_mean(first: Patches, second: Patches) -> tuple[Patches, Patches]:
    """Return the difference over √2, and the mean, of the patches that both planes have."""
    here, there = first.places @ [1, 1j], second.places @ [1, 1j]
    _, one, other = np.intersect1d(here, there, return_indices=True)
    before, after = first.values[one], second.values[other]
    shared = first.brightness[one] / 2 + second.brightness[other] / 2, first.places[one]
    return (
        Patches(before * 0.5**0.5 - after * 0.5**0.5, *shared),
        Patches(before / 2 + after / 2, *shared),
    )


def _holds_more(of_changes: Law, alone: Law) -> bool:
    return surest_energy(of_changes, of_changes) > surest_energy(alone, of_changes)


def _shows_motion(changes: Patches, means: Patches) -> bool:
    """Return whether the differences come from fine texture that moves, which passes for noise.

    Such a difference correlates with the shifted image. Noise does so only by chance, and just as
    much when the image is turned upside down.
    """
    every = len(changes.values) // _ENOUGH_FOR_MOTION + 1
    change, mean = (
        np.diff(np.diff(patches.standardised(each.values[::every])[0], axis=1), axis=2)
        for each in (changes, means)
    )
    sizes = np.linalg.norm(change, axis=(1, 2)) * np.linalg.norm(mean, axis=(1, 2))
    padded = (2 * change.shape[1],) * 2
    waves = fft.rfft2(change, padded).conj()
    upright, turned = (
        np.abs(fft.irfft2(waves * fft.rfft2(picture, padded))).max(axis=(1, 2))
        for picture in (mean, mean[:, ::-1, ::-1])
    )
    excess = (upright - turned)[sizes > 0] / sizes[sizes > 0]
    return bool(excess.size and np.median(excess) > _MOVED)


def _is_flatter(changes: Patches, own: Patches) -> bool:
    if not len(changes.values):
        return False
    (one, first), (other, second) = (patches.standardised(p.values) for p in (changes, own))
    sizes = [np.sqrt(np.square(v).mean(axis=(1, 2))).mean() for v in (one, other)]
    return bool(sizes[0] * first < _FLATTER**0.5 * sizes[1] * second)


def surest_energy(law: Law, like: Law) -> float:
    """Return the energy of ``law`` in the fine band where ``like`` is strongest.

    A noise of that spectrum is best measured there.
    """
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
