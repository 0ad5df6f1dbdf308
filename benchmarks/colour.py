"""Quality, speed and memory of pseudo-level lines."""

from functools import partial

import numpy as np
from common import as_uint8, best, images, in_new_process, parse, race, row
from drawn import hue_disc, impulses, noisy, psnr, shrunken
from scipy.ndimage import median_filter
from skimage import data
from skimage.restoration import denoise_tv_chambolle

import napari_curvden as cd

RIVALS = {
    "pseudo-level lines": (
        lambda a, s: cd.denoise(a, "pseudo_level_lines", scale=s),
        (0.75, 1, 1.25),
    ),
    "level lines": (lambda a, s: cd.denoise(a, "level_lines", scale=s), (1, 1.5, 2)),
    "median": (lambda a, s: median_filter(a, (s, s, 1)), (3, 5, 7)),
    "TV": (
        lambda a, w: denoise_tv_chambolle(a * 1.0, w, channel_axis=-1),
        (25, 30, 35, 40, 50, 60, 75, 90),
    ),
}


def quality(folder):
    """Each method's setting is its best on every sixteenth image."""
    photos = images(folder / "cbsd68")
    back = [psnr(a, cd.denoise(a, "pseudo_level_lines", scale=0)) for a in photos]
    row("scale 0: mean, worst", np.mean(back), min(back))
    for name, spoil in (
        ("σ = 40", lambda a, seed: noisy(a, 40, seed)),
        ("20% impulses", lambda a, seed: impulses(a, 0.2, seed)),
    ):
        pairs = [(a, as_uint8(spoil(a, seed))) for seed, a in enumerate(photos)]
        row(name, "noisy", np.mean([psnr(*pair) for pair in pairs]))
        for rival, (run, settings) in RIVALS.items():
            setting, score = best(run, settings, pairs[::4], every=4)
            row(
                name,
                "every fourth",
                rival,
                setting,
                score,
                "noisy",
                np.mean([psnr(*p) for p in pairs[::4]]),
            )
            if rival.startswith("pseudo"):
                row(name, "all", rival, *best(run, [setting], pairs))


def discs(_):
    for radius in (10, 30, 100):
        image, truth = hue_disc(radius)[0], 1 / shrunken(radius, 2, "affine")
        table, (middle,) = cd.level_lines(image).table(), cd.level_lines(image, 1)
        worst = np.abs(table.mean_curvature / truth - 1).max()
        rms = np.sqrt(np.mean((middle.curvature / truth - 1) ** 2))
        row(radius, f"{table.closed.mean():.0%} closed", f"means {worst:.1%}", f"middle {rms:.1%}")


def speed(_):
    clean = data.astronaut()
    spoilt = as_uint8(noisy(clean, 40))
    ours = partial(cd.denoise, method="pseudo_level_lines", scale=2)
    for name, image in (("clean", clean), ("noisy", spoilt)):
        runs = {0: partial(ours, image), 1: partial(cd.denoise, image, "level_lines", scale=2)}
        joint, grey = race(runs, 2).values()
        row(name, joint, grey, joint / grey)
    large = np.tile(spoilt, (2, 5, 1))
    small, big = race({0: partial(ours, spoilt), 1: partial(ours, large)}, 1).values()
    row("ten times the pixels", big / small)
    setup = "image = as_uint8(noisy(data.astronaut(), 40))"
    for call in ("cd.denoise(image, 'pseudo_level_lines', scale=2)", "cd.level_lines(image)"):
        row(call, f"{in_new_process(setup, call)[2]:.0f} MB")


if __name__ == "__main__":
    folder, parts = parse(__doc__, {f.__name__: f for f in (quality, discs, speed)})
    for part in parts:
        part(folder)
