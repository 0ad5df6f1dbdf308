"""Fits the judges of the finder's cuts, regions and fibres, on scenes that are new to it."""

from typing import Any

import numpy as np
import torch
from scenes import camera, mixture
from scenes.canvas import SIDE, Canvas, Scene
from scipy import ndimage
from scipy.spatial import KDTree
from torch.nn import functional

from napari_curvden.core.curves import polyline
from napari_curvden.core.finding import centre_lines, confidence, judges, network, regions, zooming
from napari_curvden.core.finding.choice import Plane
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Floats, Ints, Points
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
    """For cuts and for regions. Many scenes are shown at a size that no user would want."""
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


def make_for_fibres(canvas: Canvas, count: int) -> None:
    rows = []
    for _ in range(count):
        scene = camera.empty(canvas) if canvas.chance(0.1) else mixture.drawn(canvas, FILAMENT)[0]
        zoom = canvas.spread(0.5, 1.5) if canvas.chance(0.3) else 1.0
        own = Plane(scene.image.astype(np.float32), scene.value_step, (1.0, 1.0)).seen_at(zoom)
        found = network.maps_of(own, FILAMENT, Work.start(1))
        lines = centre_lines.candidates(found, own.image)
        outcomes = _outcomes_of_fibres([line.points for line in lines], zoom, scene)
        rows.append(_weighed(centre_lines.cues(lines, found, own.image), outcomes))
    np.savez(judges.FOLDER / "fibres.npz", **_fitted(np.concatenate(rows)))


def _outcomes_of_fibres(lines: list[Points], zoom: float, scene: Scene) -> Ints:
    """A fibre is right if it shares over half of its union with a true centre line."""
    truth = scene.labels * (scene.depth > 0.8) * np.isfinite(scene.image)
    away, nearest = ndimage.distance_transform_edt(truth == 0, return_indices=True)
    owners = truth[tuple(nearest)] * (away < np.maximum(scene.width[tuple(nearest)] / 3, 1.5))
    outcomes = []
    for points in lines:
        at = ((polyline.as_vertices(points, (1, 1)) + 0.5) / zoom).astype(int).clip(0, SIDE - 1)
        counts = np.bincount(owners[tuple(at.T)], minlength=2)
        most = counts[1:].argmax() + 1
        gaps = KDTree(at).query(np.argwhere(truth == most))[0]
        own = counts[most] / len(at)
        theirs = np.count_nonzero(gaps < 3 + scene.width.max() / 4) / max(len(gaps), 1)
        is_right = own * theirs > 0.5 * (own + theirs - own * theirs)
        cases = [counts[0] > 0.4 * len(at), is_right, own < 0.7]
        outcomes.append(np.select(cases, [_NOTHING, _RIGHT, _MERGED], _FRAGMENT))
    return np.array(outcomes, int)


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
