"""The fitted flow in PyTorch. Every array is (rows, pixels)."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import motions
import numpy as np
import pixelwise
import torch
from stencils import blur, derive, gather
from torch import Tensor

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import SCALES, SHARED_MEMORY, TAPS, Colouring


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
    return layers


def _constants(colouring: Colouring) -> Tensor:
    gradient, hessian, twist = np.split(colouring.norms, [SCALES, 2 * SCALES])
    parts = gradient, hessian, np.sqrt(hessian), twist.repeat(SCALES), colouring.tilts
    return torch.from_numpy(np.concatenate(parts, dtype=np.float32))


def run(weights: Weights, given: Tensor, colouring: Colouring, guide: Any = None) -> Tensor:
    """``given`` is the noisy image, and its noise's weights, skews and fineness.

    ``guide`` is an image, or a function that makes one from the image at each step.
    """
    guides = _pyramid(guide[None]) if torch.is_tensor(guide) else []
    image, of_noise = given[:1], _constants(colouring)
    shared, own = (torch.zeros(n, given.shape[1]) for n in (SHARED_MEMORY, design.OWN_MEMORY))
    steps = (stack.unbind() for stack in (*_layers(weights, colouring), weights.leans))
    for *layers, leans in zip(*steps, strict=True):
        constants = torch.cat([of_noise, *leans.T])
        pyramids = _pyramid(image) + (_pyramid(guide(image)) if callable(guide) else guides)
        *squares, left = pixelwise.apply(motions.energies, constants, [given, image, *pyramids])
        means = [blur(rows, tap, 2) for rows, tap in zip(squares, TAPS, strict=True)]
        arrays = [given, image, blur(left, 1, 2), shared, own, *means, *pyramids]
        *flux, shared, own = pixelwise.apply(motions.fluxes, constants, arrays, layers)
        shared, change = blur(shared, 1, 2), gather(flux[-1], TAPS[-1])
        for scale in reversed(range(SCALES - 1)):
            change = blur(change, TAPS[scale + 1]) + gather(flux[scale], TAPS[scale])
        image = image - change
    return image[0]
