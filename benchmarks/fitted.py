"""Quality, speed and faithfulness of the default denoiser. Needs the package bm3d."""

from functools import partial

import bm3d
import numpy as np
from common import as_uint8, images, in_new_process, parse, race, row
from drawn import clouds, disc, drawn_volume, noisy, psnr, smooth_noise
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar
from skimage import data
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_curvden as cd
from napari_curvden.core.work import Work
from napari_curvden.denoising.denoise import carry_out
from napari_curvden.denoising.methods import METHODS
from napari_curvden.denoising.request import DenoiseRequest


def non_local_means(image, h, sigma=25):
    return denoise_nl_means(image, 5, 6, h, sigma=sigma)


def tuned(run, clean, spoilt, low, high):
    """The best PSNR over one setting."""
    found = minimize_scalar(
        lambda power: -psnr(clean, run(spoilt * 1.0, np.exp(power))),
        bounds=np.log([low, high]),
        options={"xatol": 0.06},
    )
    return -found.fun


def microscopy(folder):
    names = sorted(path.stem[:-2] for path in (folder / "microscopy" / "noisy").glob("*.png"))
    pairs = zip(*(images(folder / "microscopy" / kind) for kind in ("clean", "noisy")), strict=True)
    scores = np.array(
        [
            (
                psnr(a, b),
                psnr(a, cd.denoise(b)),
                tuned(gaussian_filter, a, b, 0.6, 4),
                tuned(denoise_tv_chambolle, a, b, 4, 80),
            )
            for a, b in pairs
        ]
    )
    row("scene", "noisy", "ours", "Gaussian", "TV")
    for name in dict.fromkeys(names):
        row(name, *scores[np.array(names) == name].mean(axis=0))
    row("mean", *scores.mean(axis=0))
    leads = scores[:, 1] - scores[:, 2]
    row("frames below their best blur; the least lead", int((leads < 0).sum()), leads.min())


def photographs(folder):
    grey, colour = images(folder / "bsd68"), images(folder / "cbsd68")

    def mean(run, photos, sigma):
        return np.mean(
            [psnr(a, run(noisy(a, sigma, n)).clip(0, 255)) for n, a in enumerate(photos)]
        )

    for name, photos, sigmas in (("bsd68", grey, (15, 25, 50)), ("cbsd68", colour, (25,))):
        for sigma in sigmas:
            row(
                name,
                sigma,
                "given, blind",
                mean(partial(cd.denoise, noise=sigma), photos, sigma),
                mean(cd.denoise, photos, sigma),
            )
    row(
        "clean bsd68: mean, worst",
        *(f([psnr(a, cd.denoise(a)) for a in grey]) for f in (np.mean, np.min)),
    )


def peers(folder):
    """BM3D is slow, so this takes every ninth photograph."""
    pairs = [(a, noisy(a, 25, n)) for n, a in enumerate(images(folder / "bsd68")[::9])]
    for name, score in (
        ("ours", lambda a, b: psnr(a, cd.denoise(b))),
        ("Gaussian", lambda a, b: tuned(gaussian_filter, a, b, 0.4, 3)),
        ("TV", lambda a, b: tuned(denoise_tv_chambolle, a, b, 8, 50)),
        ("non-local means", lambda a, b: tuned(non_local_means, a, b, 6, 30)),
        ("BM3D", lambda a, b: psnr(a, bm3d.bm3d(b, 25))),
    ):
        row("grey", name, np.mean([score(*pair) for pair in pairs]))
    pairs = [(a, noisy(a, 25, n)) for n, a in enumerate(images(folder / "cbsd68")[::17])]
    for name, run in (
        ("ours", cd.denoise),
        ("BM3D", lambda b: 255 * bm3d.bm3d_rgb(b / 255, 25 / 255)),
    ):
        row("colour, every 17th", name, np.mean([psnr(a, run(b)) for a, b in pairs]))


def volumes(_):
    blobs = 200 * gaussian_filter(1.0 * (clouds((96,) * 3, blur=5) > 140), 0.8)
    for name, volume in (("blobs", blobs), ("gyroid", drawn_volume(96))):
        for apart in (1, 3):
            clean, image = volume[::apart], noisy(volume[::apart], 40)
            gain = psnr(clean, cd.denoise(image, spacing=(apart, 1, 1))) - psnr(
                clean, cd.denoise(image)
            )
            row(name, apart, gain)


def strengths(folder):
    """What the automatic strength loses against the best one, on central pieces of 256² pixels."""

    def piece(image):
        top = (len(image) - 256) // 2
        return image[top : top + 256, top : top + 256]

    sets = (
        [(piece(a), noisy(piece(a), 25, n)) for n, a in enumerate(images(folder / "set12"))],
        list(
            zip(
                *(
                    map(piece, images(folder / "microscopy" / kind)[::4])
                    for kind in ("clean", "noisy")
                ),
                strict=True,
            )
        ),
    )
    for name, method in METHODS.items():
        main, cells = method.parameters[0], []
        for pairs in sets:
            automatic, tops = [], []
            for clean, spoilt in pairs:
                result, plan = carry_out(DenoiseRequest.checked(spoilt, name, {}), Work.start(None))
                value, top = plan.parameters[0][main.name], psnr(clean, result)
                automatic.append(top)
                for factor in (1.25, 0.8):  # climb while it helps
                    for power in range(1, 12):
                        other = value * factor**power
                        other = (
                            (
                                value + power * (1 if factor > 1 else -1)
                                if abs(other - value) < power
                                else round(other)
                            )
                            if main.whole
                            else other
                        )
                        score = psnr(clean, cd.denoise(spoilt, name, **{main.name: max(other, 0)}))
                        if score <= top:
                            break
                        top = score
                tops.append(top)
            cells += [np.mean(automatic), np.mean(tops) - np.mean(automatic)]
        row(name, *cells)


def faithfulness(_):
    rng = np.random.default_rng(0)
    for radius in (5, 15):
        shape = np.tile(disc(radius)[0], (8, 8))
        for background, height in ((5, 5), (5, 45), (100, 100)):
            counts = rng.poisson(background + height * shape)
            result, inside = cd.denoise(counts), shape > 0.5
            changes = (
                result.mean() / counts.mean() - 1,
                result[inside].mean() / counts[inside].mean() - 1,
            )
            row(f"{2 * radius} px", background, height, *(f"{change:+.2%}" for change in changes))
    squares = np.square(np.mgrid[-12:13, -12:13]).sum(axis=0)
    spot = np.exp(-squares / (2 * 1.3**2))
    for peak in (10, 30, 100, 1000):
        result = cd.denoise(rng.poisson(10 + peak * np.tile(spot, (16, 16))))
        mean = result.reshape(16, 25, 16, 25).mean(axis=(0, 2)) - 10
        widths = [np.interp(0.5, p[12, :13] / p[12, 12], np.arange(-12, 1)) for p in (mean, spot)]
        row(
            "spot",
            peak,
            f"peak {mean[12, 12] / peak - 1:+.0%}",
            f"width {widths[0] / widths[1] - 1:+.0%}",
        )
    for width in (0, 0.7, 1.0):
        result = cd.denoise(smooth_noise((512, 512), width))
        row("pure noise, blurred by", width, result.std(), float(np.abs(result).max()))


def speed(_):
    image = as_uint8(noisy(data.camera(), 25))
    runs = {
        "ours": partial(cd.denoise, image),
        "ours, one thread": partial(cd.denoise, image, threads=1),
        "Gaussian": partial(gaussian_filter, image, 1, output=float),
        "TV": partial(denoise_tv_chambolle, image),
        "non-local means": partial(non_local_means, image * 1.0, 15),
    }
    times = race(runs, 16) | race({"BM3D": partial(bm3d.bm3d, image, 25)}, 2)
    for name, seconds in times.items():
        row(name, f"{seconds:.3f}", f"{seconds / times['ours']:.2f} times ours")
    large = partial(cd.denoise, np.tile(image, (4, 4)))
    row(
        "2048², two threads and one",
        *race({n: partial(large, threads=n) for n in (2, 1)}, 4).values(),
    )
    setup = "a = as_uint8(noisy(data.camera(), 25)); cd.denoise(a); a = np.tile(a, (16, 16))"
    seconds, before, peak = in_new_process(setup, "cd.denoise(a)")
    row("8192²", seconds, f"{peak - before - 4 * 8192**2 / 1e6:.0f} MB beyond input and output")


if __name__ == "__main__":
    every = (microscopy, photographs, peers, volumes, strengths, faithfulness, speed)
    folder, parts = parse(__doc__, {part.__name__: part for part in every})
    for part in parts:
        part(folder)
