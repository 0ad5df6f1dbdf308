"""Fits the finder's network to scenes that are drawn as it goes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import judges_fit
import numpy as np
import torch
import unet
from scenes import mixture
from scenes.canvas import SIDE, Canvas, Geometry, Scene
from torch.nn import functional

from napari_curvden.core.finding import maps, network
from napari_curvden.core.finding.contrast import Contrast
from napari_curvden.core.outlines.outline import FILAMENT, FILLED, KINDS
from napari_curvden.core.types import Array

_ROOT = Path(__file__).resolve().parents[1]
_CHECKPOINT, _REFERENCE = _ROOT / "build/finder.pt", _ROOT / "tests/core/finder_reference.npz"
_BATCHES, _REPORT_EVERY, _JUDGED_SCENES = 48_000, 100, 2000
_PATCH, _BATCH = 128, 8
_POOL = 2500  # scenes, of which each new one replaces the oldest
_DRAWN = 0.8  # new scenes for each batch
_RATE, _FALL = 1.5e-3, 0.4  # the rate falls to nothing over this last share of the batches
# With no normalising layers, the decay must hold each filter's gain near one, or deep layers die.
_STEP, _DECAY = 8e-3, 3e-4
_REACH = max(map(max, maps.BOND_STEPS))


class _Example(NamedTuple):
    kind: int
    inputs: Array
    labels: Array
    truth: Array  # the maps before the bonds, which depend on how the patch is turned


def _example(canvas: Canvas, fields: list[mixture.Field]) -> _Example:
    kind, scene = mixture.any_scene(canvas, fields)
    inputs = Contrast.of(scene.image.astype("f4"), scene.value_step).window(0, 0, (SIDE, SIDE))
    rim = Geometry.of(scene.labels).rim
    truth = np.stack([scene.labels > 0, rim, scene.depth, maps.share_of(scene.width)], -1)
    truth = np.rint(255 * truth.clip(0, 1)).astype(np.uint8)
    return _Example(KINDS.index(kind), inputs.astype("f2"), scene.labels.astype("i2"), truth)


def _batch(rng: np.random.Generator, pool: list[_Example]) -> list[torch.Tensor]:
    patches = []
    for example in (pool[at] for at in rng.integers(len(pool), size=_BATCH)):
        top, left = rng.integers(SIDE - _PATCH + 1, size=2)
        turns, step = int(rng.integers(4)), rng.choice([-1, 1])
        parts = [part[top : top + _PATCH, left : left + _PATCH] for part in example[1:]]
        patches.append([example.kind, *(np.rot90(part[::step], turns) for part in parts)])
    return [torch.from_numpy(np.array(part)) for part in zip(*patches, strict=True)]


def _loss(
    weights: unet.Weights,
    kinds: torch.Tensor,
    inputs: torch.Tensor,
    labels: torch.Tensor,
    truth: torch.Tensor,
) -> torch.Tensor:
    out = unet.logits(weights, inputs.float(), kinds).movedim(-1, 0).contiguous().unbind()
    truth = truth.movedim(-1, 0).contiguous() / 255
    known, inside = inputs[..., -1].float(), truth[maps.INSIDE]
    is_line = (kinds == KINDS.index(FILAMENT))[:, None, None].float()

    def miss(channel: int, wanted: torch.Tensor) -> torch.Tensor:
        return functional.binary_cross_entropy_with_logits(out[channel], wanted, reduction="none")

    depth, rim = truth[maps.DEPTH], truth[maps.RIM]
    total = (1 - 0.6 * is_line) * miss(maps.INSIDE, inside) + (1 - is_line) * miss(maps.RIM, rim)
    total += (1.5 + 4.5 * is_line) * miss(maps.DEPTH, depth)
    wide = out[maps.WIDTH].sigmoid() - truth[maps.WIDTH]
    total += (3 + 5 * is_line) * inside * (wide**2 + 0.02**2).sqrt()
    for channel, (down, across) in enumerate(maps.BOND_STEPS, maps.BONDS):
        before, after = (labels.roll((way * down, way * across), (1, 2)) for way in (1, -1))
        # Where neither pixel is in an object, a bond is never asked for.
        asked = ((before > 0) & (after > 0)) + 0.15 * ((before > 0) | (after > 0))
        total += 0.5 * (1 - is_line) * asked * miss(channel, (before == after).float())
    return (total * known)[:, _REACH:-_REACH, _REACH:-_REACH].mean()


@torch.no_grad()
def _muon(weight: torch.Tensor, momentum: torch.Tensor, share: float) -> None:
    """A step that is equally long in every direction (Jordan et al. 2024).

    PyTorch's own works in half precision, which most processors only emulate.
    """
    step = weight.grad.lerp(momentum.lerp_(weight.grad, 0.07), 0.93)
    step /= step.abs().max() + 1e-30
    gram = step @ step.T
    scale = gram.norm() + 1e-6
    gram, one = gram / scale, torch.eye(len(gram))
    whitening = one
    for _ in range(4):  # Newton and Schulz's iteration, on the small side of the matrix
        factor = 3.4445 * one - 4.775 * gram + 2.0315 * gram @ gram
        gram, whitening = factor @ gram @ factor, factor @ whitening
    weight.mul_(1 - _DECAY * share).sub_(_STEP * share / scale**0.5 * whitening @ step)


def descend(
    weights: unet.Weights, rng: np.random.Generator, batches: range, fields: list[mixture.Field]
) -> Iterator[float]:
    """Yields each batch's loss. Muon takes the filters, and Adam the rest."""
    canvas = Canvas(rng)
    pool = [_example(canvas, fields) for _ in range(_POOL // 5)]
    drawn = len(pool)
    for each in weights.values():
        each.requires_grad_()
    filters = [each for name, each in weights.items() if not name.endswith(("bias", "head"))]
    others = [each for name, each in weights.items() if name.endswith(("bias", "head"))]
    adam, momenta = torch.optim.Adam(others, 1, (0.9, 0.99)), [*map(torch.zeros_like, filters)]
    for number in batches:
        if rng.random() < _DRAWN:
            pool[drawn % _POOL : drawn % _POOL + 1] = [_example(canvas, fields)]
            drawn += 1
        value = _loss(weights, *_batch(rng, pool))
        value.backward()
        is_sound = torch.nn.utils.clip_grad_norm_(weights.values(), 1.0).isfinite()
        share = min((number - batches.start + 1) / 100, 1, (1 - number / batches.stop) / _FALL)
        if is_sound:
            adam.param_groups[0]["lr"] = _RATE * share
            adam.step()
            for each, momentum in zip(filters, momenta, strict=True):
                _muon(each, momentum, share)
        for each in weights.values():
            each.grad = None
        yield value.item()


def make(nuclei: Path, done: int) -> None:
    """The network's weights, then those of its judges, and the tests' reference."""
    fields = mixture.real_fields(nuclei)
    torch.manual_seed(0)
    weights, total = torch.load(_CHECKPOINT) if done else unet.fresh(), 0.0
    _CHECKPOINT.parent.mkdir(exist_ok=True)
    if done < _BATCHES:
        losses = descend(weights, np.random.default_rng(done), range(done, _BATCHES), fields)
        for number, loss in enumerate(losses, done + 1):
            total += loss
            if number % _REPORT_EVERY == 0:
                torch.save({name: each.detach() for name, each in weights.items()}, _CHECKPOINT)
                print(f"finder {number}: {total / _REPORT_EVERY:.3f}", flush=True)
                total = 0.0
    shipped: dict[str, Any] = unet.shipped(weights)
    np.savez_compressed(network.WEIGHTS, **shipped)
    torch.set_flush_denormal(False)  # SciPy's k-d tree needs them, to split points at zero.
    # The seeds of the fit are counts of batches, so no scene of these two was among them.
    judged, held_out = (Canvas(np.random.default_rng(10**9 + each)) for each in range(2))
    judges_fit.make(judged, fields, _JUDGED_SCENES)
    judges_fit.make_for_fibres(judged, _JUDGED_SCENES)
    # The scenes are kept from fit to fit, so that the tests' scores compare.
    scenes = dict(np.load(_REFERENCE)) if _REFERENCE.exists() else _held_out(held_out)
    np.savez_compressed(_REFERENCE, **scenes | _maps(weights, scenes))


def _held_out(canvas: Canvas) -> dict[str, Any]:
    """Drawn scenes with their truth."""
    found: dict[str, Any] = {}
    for kind in KINDS:
        scenes: list[Scene] = []
        while len(scenes) < (12 if kind == FILLED else 5):
            scene = mixture.drawn(canvas, kind)[0]
            scenes += [scene] * bool(np.isfinite(scene.image).all() and scene.labels.any())
        images = np.array([scene.image - scene.image.min() for scene in scenes])
        images = np.rint(255 * images / images.max((1, 2), keepdims=True))
        truths = [scene.depth > 0.8 if kind == FILAMENT else scene.labels for scene in scenes]
        found[f"{kind}_images"] = images.astype(np.uint8)
        found[f"{kind}_truths"] = np.array(truths, np.uint16)
    return found


def _maps(weights: unet.Weights, scenes: dict[str, Any]) -> dict[str, Any]:
    """PyTorch's maps of one window for each kind."""
    found = {}
    for kind in KINDS:
        window = Contrast.of(scenes[f"{kind}_images"][0].astype("f4"), 1).window(60, 30, (64, 128))
        rounded = {name: each.detach().half().float() for name, each in weights.items()}
        out = unet.logits(
            rounded, torch.from_numpy(window)[None], torch.tensor([KINDS.index(kind)])
        )
        found[f"{kind}_maps"] = (255 * out[0].sigmoid()).round().byte().movedim(-1, 0).numpy()
    return found
