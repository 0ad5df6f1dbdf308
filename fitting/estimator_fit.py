"""Fits the network that estimates noise, on the same drawn noise as the flow."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from soap import descend
from surveys import Example, Source
from torch import Tensor

from napari_curvden.core.noise import features, local, network
from napari_curvden.core.noise.local import Cells
from napari_curvden.core.noise.network import KNOTS, Survey, Verdict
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
_USES = 5  # of each example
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
        + _loss_of_maps(weights, batch, given, verdict, noisiness)
    )


def _cell_terms(example: Example) -> Floats:
    knots, brightness = np.quantile(example.seen[2], KNOTS), example.cells.brightness[0, ..., 0]
    places = (np.indices(brightness.shape).reshape(2, -1).T + 0.5) / brightness.shape
    terms = network.terms_at(brightness.ravel().clip(knots[0], knots[-1]), places, knots)
    return terms.reshape(*brightness.shape, -1)


def _on_one_grid(arrays: list[Floats]) -> Tensor:
    out = np.zeros((len(arrays), *np.max([each.shape for each in arrays], axis=0)), np.float32)
    for own, array in zip(out, arrays, strict=True):
        own[: array.shape[0], : array.shape[1]] = array
    return torch.from_numpy(out)


def _loss_of_maps(
    weights: dict[str, Tensor],
    batch: list[Example],
    given: Survey,
    verdict: Verdict,
    noisiness: Tensor,
) -> Tensor:
    """The map learns to correct the law as it is, and so does not change that."""
    verdict = Verdict(*(part.detach() for part in verdict))
    parts = zip(*(example.cells for example in batch), strict=True)
    cells = Cells(*(_on_one_grid([own[0] for own in part]) for part in parts))
    expected = _on_one_grid([*map(_cell_terms, batch)]) @ verdict.coefficients[:, None]
    typical = network.typical(given, verdict, torch).numpy()
    typical = np.column_stack([features.symmetric(typical[:, :-1]), typical[:, -1]])
    found = local.judge(weights, cells, expected, torch.from_numpy(typical), torch)
    truth = _on_one_grid([example.mapped for example in batch])
    level, grain = (found - truth).split(1, -1)
    level, noisiness = level + expected, noisiness[..., None, None]
    costs = sum(_cost(level + power * grain, noisiness) for power in (-1, 0.5, 1)) / 3
    return ((costs * cells.counts).sum((1, 2)) / cells.counts.sum((1, 2)).clamp(min=1)).mean()


def _drawn(rng: Generator, batches: int, fields: list[Floats]) -> list[list[Example]]:
    """For each size."""
    source = Source(rng, fields)
    return [
        [source.example(side, wanted) for _ in range(round(batches * share * count / _USES))]
        for side, wanted, count, share in _SIZES
    ]


def start(
    rng: Generator, batches: range, fields: list[Floats]
) -> tuple[dict[str, Tensor], Iterator[float]]:
    drawn = _drawn(rng, len(batches), fields)
    stacks = {
        name: torch.randn(1, inputs + 1, outputs) / inputs**0.5
        for name, (inputs, outputs) in (network.SHAPES | local.SHAPES).items()
    }
    for name in ("verdict", "overall", "local_verdict"):
        stacks[name] *= 0.05

    def loss() -> Tensor:
        size = rng.choice(len(_SIZES), p=[share for *_, share in _SIZES])
        batch = [drawn[size][k] for k in rng.integers(len(drawn[size]), size=_SIZES[size][2])]
        return _loss({name: stack[0] for name, stack in stacks.items()}, batch)

    views = {name: stack[0].detach() for name, stack in stacks.items()}
    return views, descend(list(stacks.values()), loss, batches, _PEAK_RATE)
