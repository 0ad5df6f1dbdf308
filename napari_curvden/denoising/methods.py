"""The one table of denoising methods. A new method is a kernel file and an entry here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from napari_curvden.arrays.parameters import (
    FLOW,
    GRID,
    LEVEL_COUNT,
    LEVELS,
    SCALE,
    Choice,
    Number,
    Parameter,
    Seed,
    Switch,
)
from napari_curvden.core.fitted import denoise as fitted
from napari_curvden.core.flows import advection, curvature_image, level_sets, parallel, surface
from napari_curvden.core.lines import grey
from napari_curvden.core.lines.shorten import line_reach
from napari_curvden.core.pseudo import colour
from napari_curvden.core.types import Floats

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    run: Callable[..., Floats]  # (block of channels, BlockContext, **parameters) -> block
    parameters: tuple[Parameter, ...]  # the main one first
    # Given the parameters' values, this returns the overlap that a tile needs, in pixels.
    reach: Callable[[Values], float]
    # The search for the main parameter's best value starts here, if its default is None.
    guess: float = 1.0
    rival: str = ""  # a parameter that, if given, settles the strength instead
    coupling: Literal["never", "rgb", "always"] = "never"
    volumes: bool = False
    guided: bool = False
    needs_noise: bool = True
    depth_reach: int | None = None  # in planes, if it differs from the reach within a plane
    mends: bool = False  # replaces hot pixels by default; the papers' methods stay as published
    is_robust: bool = False  # removes impulses and JPEG blocks, which its automatic scale must see
    tiled: bool = False  # needs so much memory that a large image is processed in tiles

    def checked(self, given: Values) -> dict[str, Any]:
        """Validate the given parameters, and return them with the defaults filled in."""
        names = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in names:
                raise TypeError(
                    f"The method {self.name!r} has no parameter {name!r}. "
                    f"It takes {', '.join(names)}."
                )
        return {p.name: p.check(given.get(p.name, p.default)) for p in self.parameters}


REMOVE_OUTLIERS = Switch(
    "remove_outliers",
    None,
    "Replace hot pixels and impulse noise. If automatic, the default method replaces only those "
    "that are plainly not light.",
)
ACROSS_TIME = Switch(
    "across_time", False, "Use the neighbouring frames of a time-lapse, where they are alike."
)
MAGNITUDE = Switch(
    "magnitude",
    False,
    "For the magnitude images of MRI: undo the lift that noise gives dark values.",
)
_SCALE = replace(SCALE, default=None)
_ITERATIONS = Number("iterations", None, "More is smoother.", 0, 1e6, whole=True)
_STEP = Number("step", None, "The length of a time step. An unstable one is refused.", 1e-6)
_HEIGHT = Number(
    "height", 20.0, "How tall the noise stands on the image's surface.", 1e-3, 1e3, "px"
)
_CONTRAST = Number(
    "contrast", 0.5, "The gradient that halves the smoothing.", 1e-3, 1e3, "noise/px"
)
_BLUR = Number("blur", 1.0, "How much the image is blurred to find its edges.", 0, 50, "px")
_DRIFT = replace(_STEP, help="How far values travel in an iteration.", unit="px")
_SEED = Seed("rng", 0, "The seed of the random directions.", 0, 2**31 - 1, whole=True)
_ALPHA = Number("alpha", None, "The weight of smoothness against the data.", 0, 1e4)
_BETA = Number("beta", 0.4, "Gradients below this count as flat.", 1e-3, 1e3, "noise/px")
_SWEEPS = replace(_ITERATIONS, default=30, help="How many sweeps the solver makes.")
_DAMPING = replace(_STEP, help="The solver's damping. An unstable one is refused.")


def _line_reach(values: Values) -> float:
    return line_reach(values["scale"])


def _flow_reach(values: Values) -> float:
    """Return the overlap for the curvature flows: a pixel for each step that either may take."""
    if values["iterations"] is not None:
        return float(values["iterations"])
    return math.ceil(max(15 * values["scale"] ** 1.5, 4 * values["scale"] ** 2) + 1)


def _diffusion_reach(values: Values) -> float:
    """Return how far diffusion spreads, which is less than the stencil's reach in a long run."""
    return min(2 * values["iterations"], 8 + 5 * math.sqrt(values["iterations"]))


def _advection_reach(values: Values) -> float:
    return _diffusion_reach(values) + 9 * values.get("blur", 0) + 12 * ("bias" in values)


def _variational(name: str, summary: str, kind: int, beta: float, guess: float) -> Method:
    return Method(
        name,
        summary,
        partial(parallel.solve, kind),
        (_ALPHA, replace(_BETA, default=beta), _SWEEPS, _DAMPING),
        _diffusion_reach,
        guess,
        coupling="always",
        guided=kind == parallel.PARALLEL,
    )


_TABLE = (
    Method(
        "fitted_flow",
        "The best for nearly any image. Curvature motions, at speeds that follow the noise.",
        fitted.denoise,
        (
            Number("strength", 1.0, "Below 1 is gentler, above 1 stronger.", 0, 10),
            Switch("coupled", False, "Let channels share their edges. RGB always does."),
            ACROSS_TIME,
            MAGNITUDE,
        ),
        lambda _: fitted.REACH,
        coupling="rgb",
        volumes=True,
        guided=True,
        depth_reach=fitted.DEPTH_REACH,
        mends=True,
        tiled=True,
    ),
    Method(
        "level_lines",
        "Smooths every level line. Good against speckles, jagged edges and JPEG artefacts.",
        grey.denoise,
        (_SCALE, FLOW, GRID, LEVELS),
        _line_reach,
        guess=1.3,
        needs_noise=False,
        is_robust=True,
    ),
    Method(
        "pseudo_level_lines",
        "Smooths lines that all channels share, so that edges get no colour fringes.",
        colour.denoise,
        (_SCALE, FLOW, LEVEL_COUNT),
        _line_reach,
        coupling="always",
        needs_noise=False,
        is_robust=True,
    ),
    Method(
        "principal_curvature",
        "Diffuses where the image's surface bends both ways: at noise, but not at edges.",
        surface.principal_curvature,
        (
            _ITERATIONS,
            _HEIGHT,
            Number("weight", 0.1, "The larger principal curvature's share at the start.", 0, 1),
            Number("decay", 0.8, "How fast that share falls with time."),
            _STEP,
        ),
        _diffusion_reach,
        guess=100,
    ),
    Method(
        "gauss_curvature",
        "Diffuses by the Gauss curvature of the image's surface.",
        surface.gauss_curvature,
        (_ITERATIONS, _HEIGHT, _STEP),
        _diffusion_reach,
        guess=300,
    ),
    Method(
        "perona_malik",
        "Diffuses where the gradient is weak.",
        surface.perona_malik,
        (_ITERATIONS, _CONTRAST, _STEP),
        _diffusion_reach,
        guess=25,
    ),
    Method(
        "mean_curvature_flow",
        "Moves every level line or surface by its curvature, on the pixel grid.",
        level_sets.mean_curvature_flow,
        (_SCALE, replace(_ITERATIONS, help="Instead of a scale."), _STEP),
        _flow_reach,
        guess=1.5,
        rival="iterations",
        volumes=True,
        needs_noise=False,
    ),
    Method(
        "affine_flow",
        "The affine-invariant flow on the pixel grid. It keeps corners longer.",
        level_sets.affine_flow,
        (_SCALE, replace(_ITERATIONS, help="Instead of a scale."), _STEP),
        _flow_reach,
        guess=1.2,
        rival="iterations",
        volumes=True,
        needs_noise=False,
    ),
    Method(
        "curvature_image",
        "Denoises the curvature of the level lines, and rebuilds the image from that.",
        curvature_image.denoise,
        (
            _ITERATIONS,
            Number("weight", 2.0, "Of the total variation that denoises the curvature.", 0, 100),
            Number("fidelity", 0.2, "How strongly the result is drawn to the image.", 0, 100),
            _STEP,
        ),
        lambda values: _diffusion_reach(values) + curvature_image.TV_REACH,
        guess=100,
    ),
    _variational(
        "parallel_level_sets", "Aligns the edges of all channels.", parallel.PARALLEL, 0.4, 4
    ),
    _variational(
        "nambu", "Shrinks the area of the surface that the channels span.", parallel.NAMBU, 0.2, 1
    ),
    _variational(
        "color_tv", "Total variation, summed over the channels.", parallel.COLOUR_TV, 0.1, 0.8
    ),
    Method(
        "linear_advection",
        "Moves values in random directions, which blurs.",
        advection.linear,
        (_ITERATIONS, _DRIFT, _SEED),
        _advection_reach,
        guess=10,
        needs_noise=False,
    ),
    Method(
        "nonlinear_advection",
        "Moves values in random directions, slowly near edges.",
        advection.nonlinear,
        (_ITERATIONS, replace(_CONTRAST, default=0.15), _BLUR, _DRIFT, _SEED),
        _advection_reach,
        guess=28,
    ),
    Method(
        "biased_advection",
        "Also draws values toward edges, which sharpens them.",
        advection.biased,
        (
            _ITERATIONS,
            replace(_CONTRAST, default=0.5),
            replace(_BLUR, default=1.5),
            Number("bias", 1.0, "The pull toward edges, against the random field.", 0, 10),
            _DRIFT,
            _SEED,
        ),
        _advection_reach,
        guess=40,
    ),
)

METHODS = {method.name: method for method in _TABLE}
METHOD = Choice("method", "fitted_flow", "How to denoise.", tuple(METHODS))
