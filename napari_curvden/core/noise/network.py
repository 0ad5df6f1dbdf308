"""A small neural network, which we trained, that tells an image's noise from its texture.

Each patch is compared with all patches, with those of similar brightness and with those nearby. It
then gives an estimate of the noise and a precision. A ridge regression of these estimates on
brightness and position gives the noise model. Training runs this same code on PyTorch's tensors, so
``xp`` is the array library. Changing this file calls for retraining.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.core.noise.features import FEATURES
from napari_curvden.core.noise.law import BANDS, PLACE_ORDERS, cosines
from napari_curvden.core.types import Floats

# The knots are quantiles of brightness. Bright objects are often rare, so they crowd at the ends.
KNOTS = (0, 0.01, 0.04, 0.12, 0.25, 0.42, 0.58, 0.75, 0.88, 0.96, 0.99, 1)
_DARK = (0.004, 0.04, 0.4)  # of the range: where photon noise might equal the camera's own
_GRID = 6  # neighbourhoods along each side
_STATE, _HIDDEN, _SHARED, _ROUNDS = 32, 56, 12, 2
# The regression's terms are in groups, and the network says how large each group may be.
_ORDERS = np.add.outer(np.arange(PLACE_ORDERS), np.arange(PLACE_ORDERS)).ravel()[1:]
BRIGHTNESS_TERMS = 1 + 2 * len(_DARK) + len(KNOTS)
_GROUPS = np.concatenate(
    [[0], np.repeat([1, 2], len(_DARK)), [3] * len(KNOTS), 4 + np.minimum((_ORDERS - 1) // 2, 3)]
)
SHAPES = {
    "first": (FEATURES, _HIDDEN),
    "second": (_HIDDEN, _STATE),
    **{f"shared_{k}": (_STATE, _SHARED + 3) for k in range(_ROUNDS)},
    **{f"compared_{k}": (_STATE + 3 * (_SHARED + 1), _HIDDEN) for k in range(_ROUNDS)},
    **{f"revised_{k}": (_HIDDEN, _STATE) for k in range(_ROUNDS)},
    "verdict": (_STATE, 3),
    "summed": (2 * _STATE + 1, 64),
    "overall": (64, BANDS + 2 + _GROUPS.max() + 1),
}  # of each layer: its inputs, without the bias, and its outputs


class Survey(NamedTuple):
    """The network's inputs. Each field has the shape (image, patch, ...)."""

    features: Any
    level: Any  # the logarithm of the patch's energy, less the image's median
    counts: Any  # 1, or 0 for the padding of a batch
    alike: Any  # its interpolation weights for the knots of brightness
    near: Any  # its interpolation weights for the neighbourhoods
    terms: Any  # of the regression


class Verdict(NamedTuple):
    coefficients: Any  # of the terms. They give the logarithm of the variance, as ``level`` does
    bands: Any
    correlation: Any
    seen: Any  # each patch's own estimate
    precision: Any


def _shares(values: Floats, knots: Floats) -> Floats:
    """Return each value's linear interpolation weights for the knots."""
    at = np.interp(values, knots, np.arange(len(knots)))
    return np.asarray(np.maximum(1 - np.abs(at[:, None] - np.arange(len(knots))), 0), np.float32)


def brightness_terms(brightness: Floats, knots: Floats) -> Floats:
    """Return the terms of the regression of log variance on brightness.

    With photon noise, log variance follows the logarithm of the brightness, or of its negative.
    """
    light = ((brightness - knots[0]) / (knots[-1] - knots[0] or 1.0))[:, None]
    logs = [np.log((side + _DARK) / (0.5 + np.array(_DARK))) for side in (light, 1 - light)]
    return np.column_stack([np.ones(len(light)), *logs, _shares(brightness, knots)])


def terms_at(brightness: Floats, places: Floats, knots: Floats) -> Floats:
    """Return all the terms of the regression: those of brightness, and then those of position."""
    waves = cosines(places[:, 0])[:, :, None] * cosines(places[:, 1])[:, None]
    return np.hstack([brightness_terms(brightness, knots), waves.reshape(len(waves), -1)[:, 1:]])


def survey(features: Floats, level: Floats, brightness: Floats, places: Floats) -> Survey:
    """Return the network's inputs for the patches of one image."""
    count, knots = len(level), np.quantile(brightness, KNOTS)
    down, across = (_shares(side, np.linspace(0.05, 0.95, _GRID)) for side in places.T)
    parts = (
        features,
        (level - np.median(level))[:, None],
        np.ones((count, 1)),
        _shares(brightness, knots),
        (down[:, :, None] * across[:, None]).reshape(count, -1),
        terms_at(brightness, places, knots),
    )
    return Survey(*(part[None].astype(np.float32) for part in parts))


def judge(weights: Mapping[str, Any], given: Survey, xp: Any) -> Verdict:
    def layer(name: str, *inputs: Any) -> Any:
        values = xp.concatenate(inputs, axis=-1) if len(inputs) > 1 else inputs[0]
        return xp.matmul(values, weights[name][:-1]) + weights[name][-1]

    def pooled(shares: Any, trust: Any, values: Any) -> Any:
        """Return the weighted mean of the patches' values in each pool."""
        trusted = (shares * trust).swapaxes(1, 2)
        return xp.matmul(trusted, values) / (trusted.sum(2)[..., None] + 1e-12)

    state = layer("second", layer("first", given.features).clip(0))
    flatness = -xp.arcsinh(given.level)
    for k in range(_ROUNDS):
        shared = layer(f"shared_{k}", state)
        trust = xp.exp(6 * xp.tanh(shared[..., :3] / 6) + flatness) * given.counts
        values, context = xp.concatenate([given.level, shared[..., 3:]], axis=-1), []
        for number, shares in enumerate((given.counts, given.alike, given.near)):
            usual = xp.matmul(shares, pooled(shares, trust[..., number : number + 1], values))
            context += [xp.arcsinh(2 * (given.level - usual[..., :1])), usual[..., 1:]]
        state = state + layer(f"revised_{k}", layer(f"compared_{k}", state, *context).clip(0))
    verdict = layer("verdict", state)
    seen = given.level + verdict[..., :1]
    trust = xp.exp(9 * xp.tanh(verdict[..., 1:] / 9)) * given.counts
    precision, size = trust[..., :1], xp.log(given.counts.sum(1)[..., None]) / 2 - 2.5
    means = (pooled(given.counts, each, state) for each in (trust[..., 1:], given.counts))
    overall = layer("overall", layer("summed", *means, size).clip(0))[:, 0]
    # The intercept is free. The other terms are shrunk toward zero by their group's penalty.
    stiffness = xp.exp(3 + 10 * xp.tanh(overall[:, BANDS + 2 :] / 5))[:, _GROUPS]
    stiffness = stiffness * xp.asarray((_GROUPS > 0).astype(np.float32))
    weighted = (given.terms * precision).swapaxes(1, 2)
    normal = xp.matmul(weighted, given.terms)
    ridge = stiffness + 1e-5 * normal[:, :1, 0]  # the terms overlap
    normal = normal + ridge[..., None] * xp.asarray(np.eye(len(_GROUPS), dtype=np.float32))
    coefficients = xp.linalg.solve(normal, xp.matmul(weighted, seen))
    return Verdict(coefficients, overall[:, :BANDS], overall[:, BANDS : BANDS + 2], seen, precision)


def typical(given: Survey, verdict: Verdict, xp: Any) -> Any:
    """Return the mean features of the patches that show the noise best.

    The last one is their level, less the logarithm of the variance that the regression gives them.
    """
    offsets = given.level - xp.matmul(given.terms, verdict.coefficients)
    shares = verdict.precision / verdict.precision.sum(1)[:, None]
    return (xp.concatenate([given.features, offsets], axis=-1) * shares).sum(1)
