"""Fits the network that estimates noise, on the same drawn noise as the flow."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from soap import descend
from surveys import Example, Source
from torch import Tensor

from napari_curvden.core.noise import network
from napari_curvden.core.noise.network import Survey
from napari_curvden.core.types import Floats

# The side of an example, the patches taken from it, how many examples make a batch, and the share
# of the batches.
_SIZES = (
    (40, 16, 12, 0.06),
    (72, 64, 12, 0.1),
    (128, 225, 10, 0.2),
    (176, 200, 10, 0.16),
    (256, 256, 10, 0.28),
    (256, 900, 4, 0.2),
)
_USES = 2.6  # of each example
_PEAK_RATE = 3e-3


def _padded(arrays: list[Floats]) -> Tensor:
    tensors = [torch.from_numpy(array.astype(np.float32)) for array in arrays]
    return torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True)


def _cost(errors: Tensor, noisiness: Tensor) -> Tensor:
    """Of a wrong logarithm of a variance. Too much destroys; too little costs in heavy noise."""
    size = (errors**2 + 0.03**2).sqrt()
    too_little, too_much = (size - errors) / 2, (size + errors) / 2
    left = (0.5 + 1.5 * noisiness) * 1.2 * torch.log1p(too_little / 1.2)
    return left + (1.6 - 0.6 * noisiness) * 3 * torch.log1p(too_much / 3)


def _loss(weights: dict[str, Tensor], batch: list[Example]) -> Tensor:
    surveys = [network.survey(*example.seen) for example in batch]
    given = Survey(*(_padded([part[0] for part in parts]) for parts in zip(*surveys, strict=True)))
    truth = _padded([example.level[:, None] for example in batch])
    spectrum = _padded([example.spectrum for example in batch])
    verdict = network.judge(weights, given, torch)

    def mean(values: Tensor) -> Tensor:
        return (values * given.counts).sum(1) / given.counts.sum(1)

    # The share of the patches' energy that is noise. The last feature tells that energy.
    energy = given.level + 3 * given.features[..., -1:]
    noisiness = mean((truth + spectrum[:, None, 1:2] - energy).exp().clamp(max=1))
    errors = given.terms @ verdict.coefficients - truth
    shape, of_patches = verdict.bands - spectrum[:, :-2], noisiness[..., None]
    return (
        mean(_cost(errors, of_patches)).mean()
        + _cost(mean(errors) + shape, noisiness).mean()
        + 0.3 * _cost(shape, noisiness).mean()
        + 0.3 * (verdict.correlation - spectrum[:, -2:]).abs().mean()
        + 0.05 * mean(_cost(verdict.seen - truth, of_patches)).mean()
    )


def _drawn(rng: Generator, batches: int) -> list[list[Example]]:
    """For each size."""
    source = Source(rng)
    return [
        [source.example(side, wanted) for _ in range(round(batches * share * count / _USES))]
        for side, wanted, count, share in _SIZES
    ]


def start(rng: Generator, batches: range) -> tuple[dict[str, Tensor], Iterator[float]]:
    drawn = _drawn(rng, batches.stop)
    stacks = {
        name: torch.randn(1, inputs + 1, outputs) / inputs**0.5
        for name, (inputs, outputs) in network.SHAPES.items()
    }
    for name in ("verdict", "overall"):
        stacks[name] *= 0.05

    def loss() -> Tensor:
        size = rng.choice(len(_SIZES), p=[share for *_, share in _SIZES])
        batch = [drawn[size][k] for k in rng.integers(len(drawn[size]), size=_SIZES[size][2])]
        return _loss({name: stack[0] for name, stack in stacks.items()}, batch)

    views = {name: stack[0].detach() for name, stack in stacks.items()}
    return views, descend(list(stacks.values()), loss, batches, _PEAK_RATE)
