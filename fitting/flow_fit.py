"""Fits the flow's speeds: for a plane, for a guided channel, with a guide and for a volume."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import examples
import flow
import handling
import numpy as np
import pairs
import pictures
import stencils
import torch
from examples import Crops
from flow import Weights
from numpy.random import Generator
from soap import descend

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import Colouring
from napari_curvden.core.types import Floats

_CROPS, _PEAK_RATE = 6, 3e-3
_STEPS, _GUIDED_STEPS, _HIDDEN = 5, 3, (48, 32)
Batch = tuple[Crops, Colouring, Any]  # and the guide


def _run(weights: Weights, crops: Crops, colouring: Colouring, guide: Any = None) -> torch.Tensor:
    given = torch.from_numpy(np.array([crops.noisy, crops.weight, crops.skew, crops.fineness]))
    return flow.run(weights, given, colouring, guide)


def _fit(
    weights: Weights, next_batch: Callable[[], Batch], batches: range, rate: float
) -> Iterator[float]:
    side = stencils.SIDE

    def loss() -> torch.Tensor:
        crops, colouring, guide = next_batch()
        errors = (_run(weights, crops, colouring, guide) - torch.from_numpy(crops.clean)) ** 2
        errors = errors.view(-1, side, side)[:, 2:-2, 2:-2].mean((1, 2))
        # The logarithm makes noise levels count alike; the offset keeps flat crops from ruling.
        return torch.log(errors + torch.from_numpy(crops.usual_error[:: side * side])).mean()

    return descend(weights, loss, batches, rate)


def _grey_batches(rng: Generator, fields: list[Floats]) -> Callable[[], Batch]:
    pool = [pictures.grey_picture(rng, fields) for _ in range(2400)]
    handlings = [handling.resampling(rng, pictures.SIZE) for _ in range(400)]
    return lambda: (*examples.grey(rng, pool, handlings, _CROPS), None)


def lead(rng: Generator, batches: range, fields: list[Floats]) -> tuple[Weights, Iterator[float]]:
    weights = flow.new_weights(_STEPS, False, _HIDDEN)
    return weights, _fit(weights, _grey_batches(rng, fields), batches, _PEAK_RATE)


def guided(rng: Generator, batches: range, leading: Weights) -> tuple[Weights, Iterator[float]]:
    """Its guide is what the lead flow makes of the channels' mean."""
    pool = [pictures.channels(rng) for _ in range(800)]
    weights, ready = flow.from_lead(leading, _GUIDED_STEPS), list[Batch]()

    def next_batch() -> Batch:
        if not ready:  # each guide serves two batches, which halves the cost of the lead flow
            for _ in range(100):
                means, others, colouring = examples.channels(rng, pool, _CROPS)
                with torch.no_grad():
                    ready.append((others, colouring, _run(leading, means, colouring)))
            ready.extend(list(ready))
        return ready.pop()

    return weights, _fit(weights, next_batch, batches, _PEAK_RATE / 1.5)


def steered(
    rng: Generator, batches: range, leading: Weights, fields: list[Floats]
) -> tuple[Weights, Iterator[float]]:
    """Its guide is the user's own: another picture of the same place."""
    pool, weights = [pairs.pair(rng, fields) for _ in range(1500)], flow.from_lead(leading, _STEPS)

    def next_batch() -> Batch:
        crops, colouring, guide = examples.with_guides(rng, pool, _CROPS)
        return crops, colouring, torch.from_numpy(guide)

    return weights, _fit(weights, next_batch, batches, _PEAK_RATE / 2)


def volume(rng: Generator, batches: range, leading: Weights) -> tuple[Weights, Iterator[float]]:
    """At each step, a plane's guide is the mean of its neighbours."""
    pool, weights = [pictures.volume(rng) for _ in range(260)], flow.from_lead(leading, _STEPS)
    guide = partial(flow.neighbours, depth=5, stacks=2)
    return weights, _fit(
        weights, lambda: (*examples.planes(rng, pool, 2, 5), guide), batches, _PEAK_RATE / 2
    )


def reference(weights: dict[str, Weights]) -> dict[str, Any]:
    """A small case for the tests. The ring's seams lie beyond the reach of its middle."""
    rng, margin, side = np.random.default_rng(1), 250, 24
    clean = 8 * pictures.leaves(rng)[:, :side, : side + 5]
    noisy = (clean + rng.normal(size=clean.shape)).astype(np.float32)
    padded = torch.from_numpy(np.pad(noisy, ((0,), (margin,), (margin,)), "symmetric"))
    stencils.SIDE, rows, bands = padded.shape[2], padded.flatten(1), rng.normal(0, 0.2, 13)

    def run(name: str, image: torch.Tensor, guide: Any, between: float = 0.0) -> torch.Tensor:
        ones, colouring = torch.ones_like(image), design.colouring(bands, between)
        return flow.run(
            weights[name], torch.stack([image, ones, 0.1 * ones, 0.9 * ones]), colouring, guide
        )

    with torch.no_grad():
        first = run("lead", rows[0], None)
        beside = partial(flow.neighbours, depth=3, stacks=1)
        results = [first, run("guided", rows[1], first), run("volume", rows.flatten(), beside, 0.2)]
    inner = torch.cat(results).view(5, *padded.shape[1:])[:, margin:-margin, margin:-margin].numpy()
    return {"noisy": noisy, "planes": inner[:2], "volume": inner[2:], "bands": bands}
