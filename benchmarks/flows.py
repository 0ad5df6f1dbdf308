"""Quality and speed of the companion papers' methods and the finite-difference flows."""

from functools import partial

import cv2
import numpy as np
import SimpleITK
from common import as_uint8, best, images, in_new_process, parse, race, row
from drawn import bayer, blurred_edge, noisy, psnr, steepest_slope
from skimage import data
from skimage.io import imread
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS


def advection(folder):
    pairs = [
        (a, noisy(a, 50, seed).clip(0, 255)) for seed, a in enumerate(images(folder / "bsd68"))
    ]
    # κ = 0.1 of the range, for a gradient that is 8 times too large
    paper = {"iterations": 250, "step": 0.1, "blur": 3, "noise": 50, "contrast": 25.5 / 8 / 50}
    for name, options in (("paper", paper), ("defaults", {})):
        scores = [psnr(a, cd.denoise(b, "nonlinear_advection", **options)) for a, b in pairs]
        row("nonlinear_advection", name, np.mean(scores))
    edge = blurred_edge()
    result = cd.denoise(noisy(edge, 30), "biased_advection")
    row(
        "biased_advection: noise left, slope before and after",
        result[:, :40].std(),
        steepest_slope(edge),
        steepest_slope(result),
    )


def surfaces(folder):
    clean = imread(folder / "set12" / "08.png")
    for method, paper in (
        ("principal_curvature", {"iterations": 100}),
        ("gauss_curvature", {"iterations": 300}),
    ):
        run = partial(cd.denoise, noisy(clean, 20), method)
        row(
            method,
            "paper, defaults",
            psnr(clean, run(noise=20, **paper)),
            psnr(clean, run()),
        )


def colour(folder):
    """Each method gets the best of its settings on every ninth image."""
    pairs = [(a, noisy(a, 25, seed)) for seed, a in enumerate(images(folder / "cbsd68"))]

    def ours(method):
        return lambda a, alpha: cd.denoise(a, method, alpha=alpha, noise=25)

    def parallel(a, setting):
        return cd.denoise(a, "parallel_level_sets", alpha=setting[0], beta=setting[1], noise=25)

    def means(a, setting):
        return denoise_nl_means(a, setting[0], 6, 25 * setting[1], channel_axis=-1, sigma=25)

    for name, run, settings in (
        (
            "parallel_level_sets",
            parallel,
            [(a, b) for a in (3, 4, 6) for b in (0.3, 0.35, 0.4, 0.5)],
        ),
        ("nambu", ours("nambu"), (0.4, 0.6, 0.9, 1.4)),
        ("color_tv", ours("color_tv"), (0.55, 0.7, 0.85, 1)),
        ("TV", partial(denoise_tv_chambolle, channel_axis=-1), (13, 15, 17, 19, 21)),
        ("non-local means", means, [(size, h) for size in (3, 5) for h in (0.4, 0.55, 0.7)]),
    ):
        row(name, *best(run, settings, pairs, every=9))


def demosaic(folder):
    photos = images(folder / "cbsd68")
    for sigma in (5, 15):
        mosaics = [as_uint8(noisy(bayer(a, "RGGB"), sigma, seed)) for seed, a in enumerate(photos)]
        for name, run in (
            ("ours", cd.demosaic),
            ("bilinear", lambda m: cv2.cvtColor(m, cv2.COLOR_BayerRGGB2RGB)),
            ("VNG", lambda m: cv2.cvtColor(m, cv2.COLOR_BayerRGGB2RGB_VNG)),
        ):
            inner = np.s_[4:-4, 4:-4]  # OpenCV leaves its border undone
            scores = [psnr(a[inner], run(m)[inner]) for a, m in zip(photos, mosaics, strict=True)]
            row(f"σ = {sigma}", name, np.mean(scores))


def guided(folder):
    slices = images(folder / "medical" / "brainweb")
    for clean, guide in (slices, slices[::-1]):
        pairs = [(clean, noisy(clean, 20))]
        for name, lent in (("alone", None), ("guided", guide)):

            def run(image, alpha, lent=lent):
                return cd.denoise(image, "parallel_level_sets", alpha=alpha, guide=lent)

            row(
                name,
                *best(run, (1, 1.5, 2, 3, 4, 6, 8, 12), pairs),
                "automatic",
                best(run, [None], pairs)[1],
            )


def speed(_):
    grey, rgb = as_uint8(noisy(data.camera(), 25)), as_uint8(noisy(data.astronaut(), 25))
    volume = np.random.default_rng(0).random((96, 128, 128), np.float32)
    for image, axes in ((grey.astype(np.float32), "YX"), (volume, "ZYX")):
        ours = partial(
            cd.denoise, image, "mean_curvature_flow", iterations=20, step=0.0625, axes=axes
        )
        theirs = partial(SimpleITK.CurvatureFlow, SimpleITK.GetImageFromArray(image), 0.0625, 20)
        mine, peer = race({0: ours, 1: theirs}).values()
        row("mean_curvature_flow", axes, f"{mine:.3f}", peer, peer / mine)
    for method, image, axis in (
        ("nonlinear_advection", grey, None),
        ("parallel_level_sets", rgb, -1),
    ):
        tv = partial(denoise_tv_chambolle, image, channel_axis=axis)
        mine, peer = race({0: partial(cd.denoise, image, method), 1: tv}, 5).values()
        shape = (2048, 2048, *image.shape[2:])
        setup = f"a = np.random.default_rng(0).random({shape}, 'f4')"
        setup += f"; cd.denoise(a[:64, :64], {method!r})"
        _, before, peak = in_new_process(setup, f"cd.denoise(a, {method!r})")
        row(
            method,
            mine,
            peer,
            mine / peer,
            "memory, in images",
            (peak - before) * 1e6 / 4 / np.prod(shape),
        )


def times(_):
    image = as_uint8(noisy(data.camera(), 25))
    for method, seconds in race(
        {name: partial(cd.denoise, image, name) for name in METHODS}, 2
    ).items():
        row(method, seconds)


if __name__ == "__main__":
    every = (advection, surfaces, colour, demosaic, guided, speed, times)
    folder, parts = parse(__doc__, {part.__name__: part for part in every})
    for part in parts:
        part(folder)
