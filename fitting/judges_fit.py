"""Fits the models that judge the finder's cuts and regions, on scenes that are new to it."""

from typing import Any

import numpy as np
import torch
from scenes import mixture
from scenes.canvas import Canvas
from torch.nn import functional

from napari_curvden.core.finding import confidence, judges, network, regions, zooming
from napari_curvden.core.finding.choice import Plane
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work

_RIGHT, _MERGED, _FRAGMENT, _NOTHING = range(4)
_HIDDEN = 16
_MOST_OF_A_SCENE = 12  # cuts or regions. A crowded scene counts no more than this


def _outcomes(labels: Ints, truth: Ints) -> Ints:
    """A region is right if it shares over half of its union with a true object."""
    shared = np.zeros((labels.max() + 1, truth.max() + 2))
    np.add.at(shared, (labels.ravel(), truth.ravel()), 1)
    own, theirs, both = shared.sum(1)[1:, None], shared.sum(0)[1:], shared[1:, 1:]
    is_right = (both > 0.5 * (own + theirs - both)).any(1)
    holds = (both > 0.5 * theirs).sum(1)
    is_part = (both > 0.5 * own).any(1)
    return np.select([is_right, holds > 1, is_part], [_RIGHT, _MERGED, _FRAGMENT], _NOTHING)


def make(canvas: Canvas, fields: list[mixture.Field], count: int) -> None:
    """Saves both. Many scenes are shown at a size that no user would want."""
    seen = []
    for _ in range(count):
        kind, scene = mixture.any_scene(canvas, fields)
        if kind != FILAMENT:
            zoom = canvas.spread(0.3, 1.5) if canvas.chance(0.3) else 1.0
            own = Plane(scene.image.astype(np.float32), scene.value_step, (1.0, 1.0)).seen_at(zoom)
            truth = zooming.nearest(scene.labels, own.image.shape) * np.isfinite(own.image)
            seen.append((network.maps_of(own, kind, Work.start(1)), truth.astype(np.int16), kind))
    # The regions are those that the judge of cuts leaves, so it comes first.
    for name, examples in (("cuts", _cuts), ("regions", _regions)):
        rows = np.concatenate([examples(*each) for each in seen])
        np.savez(judges.FOLDER / f"{name}.npz", **_fitted(rows))


def _weighed(cues: Floats, outcomes: Array) -> Floats:
    weight = min(_MOST_OF_A_SCENE / max(len(cues), 1), 1)
    return np.column_stack([cues, outcomes, np.full(len(cues), weight)])


def _cuts(found: Array, truth: Ints, kind: str) -> Floats:
    """The outcome is 1 if both sides lie mostly in one object."""
    labels = regions.basins(found, kind)
    shared = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(shared, (labels.ravel(), truth.ravel()), 1)
    cuts = regions.Cuts(labels, found, kind)
    one, other = shared.argmax(axis=1)[cuts.pairs]
    counts = (one > 0) | (other > 0)
    return _weighed(cuts.cues()[counts], (one == other)[counts])


def _regions(found: Array, truth: Ints, kind: str) -> Floats:
    labels = regions.labelled(found, kind)
    return _weighed(confidence.survey(labels, found).cues, _outcomes(labels, truth))


def _fitted(rows: Floats) -> dict[str, Any]:
    """From rows of cues, the outcome and a weight."""
    cues, mean, spread = rows[:, :-2], rows[:, :-2].mean(0), rows[:, :-2].std(0)
    inputs = torch.from_numpy((cues - mean) / spread)
    outcomes, weights = torch.from_numpy(rows[:, -2]).long(), torch.from_numpy(rows[:, -1])
    first, second = (
        torch.nn.Linear(len(mean), _HIDDEN),
        torch.nn.Linear(_HIDDEN, int(outcomes.max()) + 1),
    )
    model = torch.nn.Sequential(first, torch.nn.Tanh(), second).double()
    optimiser = torch.optim.LBFGS(model.parameters(), max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        misses = functional.cross_entropy(model(inputs), outcomes, reduction="none")
        total = misses @ weights / weights.sum()
        total = total + 4e-4 * (first.weight.square().sum() + second.weight.square().sum())
        total.backward()
        return total

    optimiser.step(loss)
    scaled = first.weight.detach().numpy().T / spread[:, None]
    return {
        "first": scaled,
        "first_bias": first.bias.detach().numpy() - mean @ scaled,
        "second": second.weight.detach().numpy().T,
        "second_bias": second.bias.detach().numpy(),
    }
