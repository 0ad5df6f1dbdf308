"""The fitted flow in PyTorch. Every array is (rows, pixels)."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from stencils import blur, derive, gather
from torch import Tensor

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import FLOOR, MEMORY, SCALES, SHARED_MEMORY, TAPS, Colouring

Guides = Sequence[Tensor | None]


class Weights(NamedTuple):
    """Each is (step, output, input). A layer's last input is its bias."""

    first: Tensor
    second: Tensor
    third: Tensor
    # What coloured noise adds to each layer.
    first_coloured: Tensor
    second_coloured: Tensor
    third_coloured: Tensor
    traits: Tensor  # from the noise's traits to the first layer's bias
    leans: Tensor  # for each scale: how far gradients and Hessians follow the noise's tilt


class _Noise(NamedTuple):
    weight: Tensor
    skew: Tensor
    norms: Tensor
    tilts: Tensor


def _sizes(guided: bool, hidden: Sequence[int]) -> tuple[int, ...]:
    inputs = design.INPUTS_A_SCALE + guided * design.GUIDE_INPUTS_A_SCALE
    speeds = design.SPEEDS_A_SCALE + guided * design.GUIDE_SPEEDS_A_SCALE
    return SCALES * inputs + design.OTHER_INPUTS, *hidden, SCALES * speeds + design.OTHER_SPEEDS


def new_weights(steps: int, guided: bool, hidden: Sequence[int]) -> Weights:
    layers = [
        torch.randn(steps, after, before + 1) / math.sqrt(before)
        for before, after in itertools.pairwise(_sizes(guided, hidden))
    ]
    layers[-1] *= 0.03
    others = torch.zeros(steps, hidden[0], design.TRAITS), torch.zeros(steps, SCALES, 2)
    return Weights._make([*layers, *map(torch.zeros_like, layers), *others])


def from_lead(lead: Weights, steps: int) -> Weights:
    """Weights with a guide that at first do just what the lead flow's first steps do."""

    def shared(own: int, lent: int, others: int) -> list[int]:
        places = [scale * (own + lent) + k for scale in range(SCALES) for k in range(own)]
        return places + [SCALES * (own + lent) + k for k in range(others)]

    inputs = shared(design.INPUTS_A_SCALE, design.GUIDE_INPUTS_A_SCALE, design.OTHER_INPUTS + 1)
    speeds = shared(design.SPEEDS_A_SCALE, design.GUIDE_SPEEDS_A_SCALE, design.OTHER_SPEEDS)
    weights = new_weights(steps, True, [len(layer[0]) for layer in lead[:2]])
    for name, new, old in zip(Weights._fields, weights, lead, strict=True):
        rows = speeds if name.startswith("third") else slice(None)
        columns = inputs if name.startswith("first") else slice(None)
        new.zero_()[:, rows, columns] = old[:steps]
    return weights


def neighbours(image: Tensor, depth: int, stacks: int) -> Tensor:
    """For each plane, the mean of the two beside it. An end plane has only one."""
    planes = image.view(stacks, depth, -1)
    before, after = [1, *range(depth - 1)], [*range(1, depth), depth - 2]
    return ((planes[:, before] + planes[:, after]) / 2).reshape(1, -1)


def _level(energy: Tensor) -> Tensor:
    """A logarithm read from the float's bits, as the Numba flow reads it."""
    energy = energy.clamp(max=design.STEEPEST) + FLOOR
    fixed = energy.detach()
    read = fixed.view(torch.int32).float() * 2.0**-25 - 31.35
    return read + (energy - fixed) / (fixed * 4 * math.log(2))


def _energies(scale: int, parts: Tensor, noise: _Noise, guide: Tensor | None) -> Tensor:
    """What gets a local mean: the structure tensor, the bending, and the same with a guide."""
    gy, gx, trace, p, q, _ = parts.unbind()
    steep, bent = noise.weight * noise.norms[scale], noise.weight * noise.norms[SCALES + scale]
    rows = [gx * gx + gy * gy, gx * gx - gy * gy, 2 * gx * gy]
    if guide is not None:
        hy, hx = guide[0], guide[1]
        rows[1:] = rows[1] + hx * hx - hy * hy, rows[2] + 2 * hx * hy
        rows += [hx * hx + hy * hy, gx * hx + gy * hy]
    return torch.stack([(trace * trace + p * p + q * q) * bent, *(row * steep for row in rows)])


def _geometry(parts: Sequence[Tensor], means: Sequence[Tensor]) -> tuple[Tensor, ...]:
    """The tensor's direction, the bending across the level line, and the slope on the guide."""
    guided = len(means) > 4
    total = means[1] + (means[4] if guided else 0) + 10 * FLOOR
    a, b = means[2] / total, means[3] / total
    return a, b, a * parts[3] + b * parts[4], means[5] / (means[4] + FLOOR) if guided else None


def _inputs(
    parts: list[Tensor], means: list[Tensor], guides: Guides, noise: _Noise, residuals: list[Tensor]
) -> list[Tensor]:
    rows: list[Tensor] = []
    traces, weight = [], noise.weight
    for scale in range(SCALES):
        own, mean, guide = parts[scale].unbind(), means[scale].unbind(), guides[scale]
        gy, gx, trace, p, q, _ = own
        a, b, across, slope = _geometry(own, mean)
        steep, bent = weight * noise.norms[scale], weight * noise.norms[SCALES + scale]
        squares = (gx * gx + gy * gy) * steep, trace * trace * bent, (p * p + q * q) * bent
        rows += map(_level, (*squares, across * across * bent, mean[0], mean[1]))
        # Tilted noise has a direction of its own, which is not the picture's.
        unbiased = a - noise.tilts[scale] / (1 + mean[1])
        rows.append(2 * (unbiased * unbiased + b * b))
        if guide is not None:
            rows.append(_level((guide[0] ** 2 + guide[1] ** 2) * steep))
            rows.append(_level((guide[2] ** 2 + guide[3] ** 2 + guide[4] ** 2) * bent))
            rows += [_level(mean[4]), 2 * slope * mean[5] / (mean[1] + FLOOR)]
        traces.append(trace * noise.norms[SCALES + scale].sqrt())
    rows.append(_level(parts[0][5] ** 2 * weight * noise.norms[-1]))
    rows += [_level(residuals[0] ** 2 * weight), _level(residuals[1])]
    for fine, coarse in itertools.pairwise(traces[:3]):
        rows.append(2 * fine * coarse * weight / ((fine**2 + coarse**2) * weight + 10 * FLOOR))
    return [*rows, noise.skew]


def _fluxes(
    parts: list[Tensor],
    means: list[Tensor],
    guides: Guides,
    noise: _Noise,
    residual: Tensor,
    speeds: Sequence[Tensor],
    leans: Tensor,
) -> list[Tensor]:
    """For each scale, what the adjoint of its derivatives turns into a change."""
    each, result = (len(speeds) - design.OTHER_SPEEDS) // SCALES, []
    other = speeds[each * SCALES :]
    for scale in range(SCALES):
        own, mean, guide = parts[scale].unbind(), means[scale].unbind(), guides[scale]
        gy, gx, trace, p, q, twist = own
        a, b, across, slope = _geometry(own, mean)
        c = speeds[each * scale :]
        turned = c[5] * across + c[6] * trace
        rows = [
            c[0] * gy + c[1] * (b * gx - a * gy),
            c[0] * gx + c[1] * (a * gx + b * gy),
            c[2] * trace + c[3] * across,
            c[4] * p + turned * a,
            c[4] * q + turned * b,
        ]
        if guide is not None:
            rows = [row + c[7 + (k > 1)] * slope * guide[k] for k, row in enumerate(rows)]
        steep = design.GRADIENT_GAINS[scale] / (
            1 + mean[1] / (design.GRADIENT_LIMITS[scale] * noise.norms[scale])
        )
        fade = 1 / (1 + mean[0] / (design.HESSIAN_LIMITS[scale] * noise.norms[SCALES + scale]))
        gy, gx, trace, p, q = rows[0] * steep, rows[1] * steep, *rows[2:]
        trace, p, q = (row * fade * design.HESSIAN_GAINS[scale] for row in (trace, p, q))
        if scale < 3:
            trace = trace + other[scale] * design.RESIDUAL_GAINS[scale] * residual
        twist = other[3] * design.TWIST_GAIN * twist * fade if scale == 0 else torch.zeros_like(p)
        first, second = leans[scale] * noise.tilts[scale]
        leaning = gy * (1 - first), gx * (1 + first), trace + second * p, p + second * trace
        result.append(torch.stack([*leaning, q, twist]))
    return result


def _all_energies(parts: list[Tensor], noise: _Noise, guides: Guides) -> list[Tensor]:
    return [_energies(scale, parts[scale], noise, guides[scale]) for scale in range(SCALES)]


def _middle(
    parts: list[Tensor],
    means: list[Tensor],
    guides: Guides,
    noise: _Noise,
    residuals: list[Tensor],
    memories: list[Tensor],
    layers: list[Tensor],
) -> tuple[list[Tensor], Tensor, Tensor]:
    """The fluxes, and the two memories."""
    rows = _inputs(parts, means, guides, noise, residuals)
    values = torch.stack([*rows, *memories[0].unbind(), *memories[1].unbind()])
    for number, layer in enumerate(layers[:3]):
        values = layer[:, :-1] @ (values.relu() if number else values) + layer[:, -1:]
    fluxes = _fluxes(parts, means, guides, noise, residuals[0], values.unbind(), layers[3])
    memory = values[-MEMORY:]
    return fluxes, memory[:SHARED_MEMORY] * 1.0, memory[SHARED_MEMORY:] * 1.0


def compiled() -> tuple[Callable[..., Any], ...]:
    return tuple(torch.compile(part, dynamic=False) for part in (_all_energies, _middle))


def _pyramid(image: Tensor) -> list[Tensor]:
    parts = []
    for scale, tap in enumerate(TAPS):
        image = blur(image, tap) if scale else image
        parts.append(derive(image, tap))
    return parts


def _layers(weights: Weights, colouring: Colouring) -> list[Tensor]:
    layers = [weights[k] + colouring.amount * weights[3 + k] for k in range(3)]
    bias = weights.traits @ torch.tensor(colouring.traits, dtype=torch.float32)
    layers[0] = torch.cat([layers[0][..., :-1], layers[0][..., -1:] + bias[..., None]], -1)
    return [*layers, weights.leans]


def run(
    weights: Weights,
    noisy: Tensor,
    weight: Tensor,
    skew: Tensor,
    colouring: Colouring,
    guide: Any = None,
    kernels: Sequence[Callable[..., Any]] = (_all_energies, _middle),
) -> Tensor:
    """``guide`` is an image, or a function that makes one from the image at each step."""
    guides: Guides = _pyramid(guide[None]) if torch.is_tensor(guide) else [None] * SCALES
    noise = _Noise(weight, skew, *(torch.tensor(a, dtype=torch.float32) for a in colouring[:2]))
    # With a gradient at every step, the compiled kernels come in one version.
    learns = torch.is_grad_enabled()
    image = noisy[None].clone().requires_grad_(learns)
    shared, own = (
        torch.zeros(count, len(noisy), requires_grad=learns)
        for count in (SHARED_MEMORY, design.OWN_MEMORY)
    )
    for layers in zip(*(layer.unbind() for layer in _layers(weights, colouring)), strict=True):
        parts = _pyramid(image)
        guides = _pyramid(guide(image)) if callable(guide) else guides
        squares = kernels[0](parts, noise, guides)
        means = [blur(blur(rows, tap), 2) for rows, tap in zip(squares, TAPS, strict=True)]
        residual = noisy - image[0]
        residuals = [residual, blur(blur((residual * residual * weight)[None], 1), 2)[0]]
        flux, shared, own = kernels[1](
            parts, means, guides, noise, residuals, [shared, own], list(layers)
        )
        shared, change = blur(blur(shared, 1), 2), 0
        for scale in reversed(range(SCALES)):
            change = change + gather(flux[scale], TAPS[scale])
            change = blur(change, TAPS[scale]) if scale else change
        image = image - change
    return image[0]
