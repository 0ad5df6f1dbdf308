"""Solve the least squares across a curve, from the cross-products of a profile's terms.

A matrix of products has a row and a column for each term, and a last one for the pixels' values. A
stretch is a run of nodes, longer than a texture's grain.
"""

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.band import Samples
from napari_curvden.core.outlines.banded import unsigned
from napari_curvden.core.outlines.profiles import (
    CONTRAST,
    LEAN,
    SHIFT,
    TEXTURE_GROUPS,
    TEXTURES,
    VALUE,
)
from napari_curvden.core.types import Bools, Floats, Ints

SIZE = VALUE + 1
SLOW = VALUE - LEAN  # how many terms vary slowly along the curve
AT_ONCE = 32  # samples
_ODD = 3.0  # times the usual texture


@inlined
def _place(depth: float, reach: float, rows: int) -> tuple[int, float]:
    place = (depth / reach + 1) * (rows - 1) / 2
    row = min(max(int(place), 0), rows - 2)
    return row, place - row


@kernel
def add_products(
    samples: Samples,
    table: Floats,
    reach: float,
    noise: Floats,
    textures: Floats,
    stretches: Ints,
    terms: Floats,
    own: Floats,
    whole: Floats,
    reduced: Floats,
    shifts: Floats,
) -> None:
    """Sum each stretch's ``whole`` products, and the ``reduced`` ones with texture eliminated.

    ``shifts`` gets each node's reduced row for the shift. ``noise`` is the variance at the
    background and at full contrast, ``textures`` that of each group. ``terms`` and ``own`` are
    scratch.
    """
    for node in range(len(stretches)):
        stop = samples.offsets[node + 1]
        for a in range(SIZE):
            for b in range(SIZE):
                own[a, b] = 0.0
        for first in range(samples.offsets[node], stop, AT_ONCE):
            count = min(stop - first, AT_ONCE)
            for s in range(count):
                row, t = _place(samples.depths[first + s], reach, len(table))
                below, above = table[unsigned(row)], table[unsigned(row + 1)]
                root = 1 / np.sqrt(noise[0] + below[CONTRAST] * (noise[1] - noise[0]))
                for a in range(VALUE):
                    terms[a, s] = root * (below[a] + t * (above[a] - below[a]))
                terms[VALUE, s] = root * samples.values[first + s]
            for s in range(count, AT_ONCE):
                for a in range(SIZE):
                    terms[a, s] = 0.0
            for a in range(SIZE):
                for b in range(a, SIZE):
                    one, other, total = terms[a], terms[b], 0.0
                    for s in range(len(one)):
                        total += one[s] * other[s]
                    own[a, b] += total
        stretch = unsigned(stretches[node])
        for a in range(SIZE):
            for b in range(SIZE):
                whole[stretch, a, b] += own[unsigned(min(a, b)), unsigned(max(a, b))]
        for k in range(TEXTURES):
            inverse = 1 / (own[k, k] + 1 / textures[TEXTURE_GROUPS[k]])
            for a in range(k + 1, SIZE):
                factor = own[k, unsigned(a)] * inverse
                for b in range(a, SIZE):
                    own[unsigned(a), unsigned(b)] -= factor * own[k, unsigned(b)]
        for b in range(LEAN, SIZE):
            shifts[node, b - LEAN] = own[min(SHIFT, b), max(SHIFT, b)]
            for a in range(LEAN, SIZE):
                reduced[stretch, a - LEAN, b - LEAN] += own[min(a, b), max(a, b)]


@inlined
def _sweep(matrix: Floats, k: int) -> None:
    """Eliminate a term in place, by Goodnight's sweep operator.

    The swept terms' block becomes its own inverse, their rows the regression of the other terms on
    them, and the rest the products of that regression's residuals.
    """
    pivot, inverse = matrix[k], 1 / max(matrix[k, k], 1e-30)
    pivot[k] = 1.0
    for b in range(len(pivot)):
        pivot[b] *= inverse
    for a in range(len(pivot)):
        if a != k:
            row, factor = matrix[a], matrix[a, k]
            row[k] = 0.0
            for b in range(len(pivot)):
                row[b] -= factor * pivot[b]


@kernel
def fit_slow_terms(
    reduced: Floats, priors: Floats, alike: Bools, closed: bool, window: int, out: Floats
) -> None:
    """Fit each stretch's slow terms by sweeping the products of a triangular window around it.

    Only stretches with the same value of ``alike`` are pooled. ``priors`` holds the precision of
    each term's zero-mean prior.
    """
    count = len(reduced)
    share = min(count / window, 1.0)  # a short ring is gone round more than once
    for stretch in range(len(out)):
        sums = out[stretch]
        for away in range(1 - window, window):
            other = (stretch + away) % count if closed else stretch + away
            if 0 <= other < count and alike[other] == alike[stretch]:
                for a in range(SLOW + 1):
                    for b in range(SLOW + 1):
                        sums[a, b] += share * (1 - abs(away) / window) * reduced[other, a, b]
        for k in range(SLOW):
            sums[k, k] += priors[k]
            _sweep(sums, k)


@kernel
def fit_textures(
    whole: Floats,
    slow: Floats,
    extent: float,
    least: float,
    updates: int,
    textures: Floats,
    matrix: Floats,
    totals: Floats,
    excess_texture: Floats,
) -> None:
    """Re-estimate the ``textures`` by MacKay's updates, on stretches of length ``extent``.

    A stretch is free to shift, so that shape is never taken for texture. One with far more than the
    usual texture has something else in its band, and gets an ``excess_texture`` above 1. ``matrix``
    and ``totals`` are scratch.
    """
    sizes, spent = totals[0], totals[1]
    for update in range(updates + 1):
        for group in range(len(textures)):
            sizes[group], spent[group] = 0.0, 1e-9
        for stretch in range(len(whole)):
            for a in range(TEXTURES + 1):
                products = whole[stretch, a if a < TEXTURES else SHIFT]
                left = products[VALUE]
                for k in range(SLOW):
                    left -= products[LEAN + k] * slow[stretch, k, SLOW]
                matrix[a, TEXTURES + 1] = matrix[TEXTURES + 1, a] = left
                for b in range(TEXTURES + 1):
                    matrix[a, b] = products[b if b < TEXTURES else SHIFT]
            matrix[TEXTURES + 1, TEXTURES + 1] = excess_texture[stretch] = 0.0
            for k in range(TEXTURES + 1):
                matrix[k, k] += extent / textures[TEXTURE_GROUPS[k]] if k < TEXTURES else 1e-12
                _sweep(matrix, k)
            for k in range(TEXTURES):
                group, size = TEXTURE_GROUPS[k], matrix[k, TEXTURES + 1] * matrix[k, TEXTURES + 1]
                sizes[group] += size
                spent[group] += 1 - matrix[k, k] * extent / textures[group]
                excess_texture[stretch] += size * extent / textures[group]
        for group in range(len(textures) if update < updates else 0):
            textures[group] = max(extent * sizes[group] / abs(spent[group]), least)
    usual = max((spent[0] + spent[1] + spent[2]) / len(whole), 1.0)
    for stretch in range(len(whole)):
        excess_texture[stretch] = max(excess_texture[stretch] / (_ODD * usual), 1.0)


@kernel
def add_misfits(
    samples: Samples, table: Floats, reach: float, stretches: Ints, slow: Floats, out: Floats
) -> None:
    """Accumulate the slow profile's residuals, at the background and at full contrast.

    Each row of ``out`` gets the count of samples, their sum of squares, the count of neighbouring
    pairs, and half the sum of their squared differences.
    """
    before = 0.0
    for node in range(len(stretches)):
        fitted = slow[stretches[node]]
        for s in range(samples.offsets[node], samples.offsets[node + 1]):
            row, t = _place(samples.depths[s], reach, len(table))
            below, above, left = table[unsigned(row)], table[unsigned(row + 1)], samples.values[s]
            for a in range(LEAN, VALUE):
                left -= fitted[a - LEAN, SLOW] * (below[a] + t * (above[a] - below[a]))
            for side in range(2):
                share = (below[CONTRAST] if side else 1 - below[CONTRAST]) ** 2
                out[side, 0] += share
                out[side, 1] += share * left * left
                out[side, 2] += share * samples.follows[s]
                out[side, 3] += share * samples.follows[s] * (left - before) ** 2 / 2
            before = left
