"""Accuracy, speed and memory of the grey level lines pipeline."""

import itertools
import os
import tempfile
from functools import partial

import contourpy
import numpy as np
from common import as_uint8, in_new_process, parse, race, row
from drawn import disc, ellipse, noisy, psnr, rings, shrunken
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import napari_curvden as cd
from napari_curvden.core.lines.shorten import FLOWS, schedule_for, shorten

CLEAN = data.camera()
NOISY = as_uint8(noisy(CLEAN, 40))
smooth = partial(cd.denoise, method="level_lines", scale=2)


def accuracy():
    rng = np.random.default_rng(0)
    for flow in FLOWS:
        polygon, raster = [], []
        for radius in (5, 10, 30, 100):
            for scale in (s for s in (1, 2, 4, 8, 20) if s <= 0.8 * radius):
                expected = shrunken(radius, scale, flow)
                ring = shorten(rings(ellipse(radius, radius)), schedule_for(scale, flow))
                polygon.append(np.abs(np.hypot(ring.rows, ring.cols) - expected).max())
                image, centre = disc(radius, rng.random(2))
                (line,) = cd.level_lines(image, [0.5], scale=scale, flow=flow)
                raster.append(np.abs(np.hypot(*(line.vertices - centre).T) - expected).max())
        row(flow, "worst vertex, px", f"polygon {max(polygon):.3f}", f"raster {max(raster):.3f}")
        for levels in ([0.5], None):
            cells = []
            for radius in (10, 30, 100):
                discs = [disc(radius, rng.random(2))[0] for _ in range(5)]
                lines = [line for d in discs for line in cd.level_lines(d, levels, flow=flow)]
                errors = np.concatenate([line.curvature for line in lines])
                errors = errors * shrunken(radius, 2, flow) - 1
                cells.append(f"r={radius}: {np.sqrt(np.mean(errors**2)):.1%}")
            row(flow, f"curvature RMS, levels={levels}", *cells)
    for name, change in (("turn", np.rot90), ("flip", np.fliplr), ("invert", lambda a: 255 - a)):
        shares = (
            np.mean(np.abs(smooth(change(a)) - change(smooth(a))) > 1) for a in (CLEAN, NOISY)
        )
        row(name, *(f"{share:.4%}" for share in shares))
    for name, run, settings in (
        ("level lines", lambda s: smooth(NOISY, scale=s), (1.5, 2, 2.5, 3)),
        ("Gaussian", lambda s: gaussian_filter(NOISY * 1.0, s), np.arange(1, 2.5, 0.1)),
        ("TV", lambda w: denoise_tv_chambolle(NOISY * 1.0, w), range(20, 60, 2)),
    ):
        row(name, *max((psnr(CLEAN, run(s)), float(s)) for s in settings))


def speed():
    def trace(image):
        tracer = contourpy.contour_generator(z=image, line_type="ChunkCombinedOffset")
        for level in np.arange(255) + 0.5:
            tracer.lines(level)

    row("image", "contourpy s", "1 thread s", "ratio", "all threads s", "ratio")
    for name, image in (("clean", CLEAN), ("noisy", NOISY)):
        runs = [partial(trace, image), partial(smooth, image, threads=1), partial(smooth, image)]
        peer, one, every = race(dict(enumerate(runs))).values()
        row(name, peer, one, one / peer, every, every / peer)
    large = np.tile(NOISY, (2, 5))
    small, big = race({n: partial(smooth, a) for n, a in enumerate((NOISY, large))}, 2).values()
    row("ten times the pixels", big / small)


def memory():
    for tiles in (1, 4):
        setup = f"image = as_uint8(noisy(np.tile(data.camera(), ({tiles}, {tiles})), 40))"
        seconds, _, peak = in_new_process(setup, "cd.denoise(image, 'level_lines', scale=2)")
        row(f"{512 * tiles}²", seconds, f"{peak:.0f} MB")
    with tempfile.TemporaryDirectory() as cache:
        lines, default = "cd.level_lines(clouds((16, 16))).table()", "cd.denoise(data.coins())"
        for start, call in itertools.product(("first", "second"), (lines, default)):
            row(
                f"{start} start",
                call,
                in_new_process("", call, os.environ | {"NUMBA_CACHE_DIR": cache})[0],
            )


if __name__ == "__main__":
    for part in parse(__doc__, {f.__name__: f for f in (accuracy, speed, memory)}, False)[1]:
        part()
