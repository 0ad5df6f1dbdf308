"""Finding the objects of real images that people labelled, beside a recipe from scikit-image.

Ours is given nothing but the kind. The recipe is told whether the objects are bright or dark, and
is tuned on each set's first two images.
"""

import itertools
from functools import cache

import numpy as np
from cases import labelled
from common import parse, row
from scipy import ndimage
from skimage import feature, filters, measure, morphology, segmentation
from skimage.io import imread
from tifffile import imread as read_tiff

import napari_curvden as cd

SETS = "nuclei he ecoli dic ptk1 fly cornea em retina worms collagen".split()  # noqa: SIM905
DARK = ("he", "ecoli", "ptk1", "cornea", "em", "retina", "worms")


def kind_of(name):
    return labelled.KINDS.get(name, "filled")


def pairs(data, name):
    folder, read = (
        (data / name, imread) if name == "nuclei" else (data / "objects" / name, read_tiff)
    )
    paths = sorted((folder / "images").iterdir())
    return [(read(path), read(folder / "labels" / path.name)) for path in paths]


@cache
def ours(data, name):
    return [cd.outlines(image, kind=kind_of(name)) for image, _ in pairs(data, name)]


def bodies(image, blur, share, reach, texture):
    """Otsu's threshold, of the image or of its texture, and a watershed of the distance."""
    image = ndimage.gaussian_gradient_magnitude(image, 1) if texture else image
    smooth = ndimage.gaussian_filter(image, blur * (4 if texture else 1))
    level = smooth.min() + share * (filters.threshold_otsu(smooth) - smooth.min())
    mask = ndimage.binary_opening(ndimage.binary_fill_holes(smooth > level))
    depth, seeds = ndimage.distance_transform_edt(mask), ndimage.label(mask)[0]
    if reach:
        peaks = feature.peak_local_max(depth, reach, labels=seeds, exclude_border=False)
        seeds = np.zeros(mask.shape, int)
        seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-depth, seeds, mask=mask)


def blobs(image, blur, share):
    """Where the picture curves down, which parts rods that lie side by side."""
    response = -ndimage.gaussian_laplace(image, blur)
    labels = ndimage.label(response > share * response.std())[0]
    return segmentation.expand_labels(labels * (np.bincount(labels.ravel()) > 20)[labels], 2)


def cells(image, blur, depth):
    smooth = ndimage.gaussian_filter(image, blur)
    seeds = morphology.h_minima(smooth, depth * smooth.std())
    return segmentation.watershed(smooth, measure.label(seeds))


def ridges(image, width, share):
    response = filters.sato(image, [width, 1.5 * width], black_ridges=False)
    level = share * filters.threshold_otsu(response)
    skeleton = measure.label(morphology.skeletonize(response > level))
    return np.argwhere((skeleton > 0) & (np.bincount(skeleton.ravel()) > 20)[skeleton])


def grid(run, *values):
    return [(run, setting) for setting in itertools.product(*values)]


RECIPES = {
    "filled": grid(bodies, (1, 2), (0.8, 1, 1.2), (0, 5, 9, 15, 35), (False, True))
    + grid(blobs, (1, 1.5, 2, 3, 5), (0, 0.2, 0.5)),
    "membrane": grid(cells, (1, 2, 3, 4), (0.03, 0.06, 0.12, 0.25, 0.5)),
    "filament": grid(ridges, (1, 1.5, 2, 3, 4), (0.4, 0.6, 0.8, 1, 1.3, 1.6)),
}


def f1(name, truths, found):
    """``found`` holds labels, or for filaments lists of lines. Nuclei are scored field by field."""
    count = labelled.count_fibres if kind_of(name) == "filament" else labelled.count_objects
    counts = list(map(count, truths, found))
    return float(
        np.mean([*map(labelled.f1, counts)]) if name == "nuclei" else labelled.f1(sum(counts))
    )


def recipe(data, name):
    kind, sign = kind_of(name), -1 if name in DARK else 1
    images, truths = zip(*pairs(data, name), strict=True)
    images = [sign * np.atleast_3d(image).mean(axis=2) for image in images]

    def scored(choice, count):
        found = [choice[0](image, *choice[1]) for image in images[:count]]
        found = [list(points[:, None]) for points in found] if kind == "filament" else found
        return f1(name, truths[:count], found)

    return scored(max(RECIPES[kind], key=lambda choice: scored(choice, 2)), len(images))


def sets(data):
    row("Set", "Kind", "Ours", "Recipe", "Images called doubtful")
    for name in SETS:
        kind, results = kind_of(name), ours(data, name)
        found = [
            [line.vertices for line in each] if kind == "filament" else each.to_labels()
            for each in results
        ]
        score = f1(name, [truth for _, truth in pairs(data, name)], found)
        doubtful = f"{sum(bool(each.note) for each in results)} of {len(results)}"
        row(name, kind, f"{score:.3f}", f"{recipe(data, name):.3f}", doubtful)


def trust(data):
    row("Set", "Objects", "Trusted that are right %", "Right that are trusted %")

    def report(name, marks):
        trusted, right = np.array(marks, bool).reshape(-1, 2).T
        both = 100 * np.count_nonzero(trusted & right)
        row(name, len(marks), both / max(trusted.sum(), 1), both / max(right.sum(), 1))

    every = []
    for name in (name for name in SETS if kind_of(name) != "filament"):
        marks = []
        for found, (_, truth) in zip(ours(data, name), pairs(data, name), strict=True):
            trusted = found.table().set_index("label").trusted
            verdicts = labelled.verdicts(truth, found.to_labels())
            marks += [(trusted[label], is_right) for label, is_right in verdicts.items()]
        report(name, marks)
        every += marks
    report("All", every)


def crossing_worms(data):
    whole = []
    for found, (_, truth) in zip(ours(data, "worms"), pairs(data, "worms"), strict=True):
        masks = truth > 0
        near = ndimage.binary_dilation(masks, np.ones((1, 3, 3)))
        meets = (masks & (near.sum(axis=0) > 1)).any(axis=(1, 2))
        lines = [line.vertices for line in found]
        whole += itertools.compress(labelled.whole_fibres(truth, lines), meets)
    row("Worms that cross or touch another", len(whole), "whole", sum(whole))


def from_labels(data):
    row("Set", "Objects above 60 px²", "With a curvature %", "Fitted to the image %")
    for name in (name for name in SETS if kind_of(name) != "filament"):
        measured, fitted = [], []
        for image, truth in pairs(data, name):
            labels = np.where(truth == labelled.UNJUDGED, 0, truth)
            table = cd.outlines(image, labels=labels, kind=kind_of(name)).table()
            large = np.flatnonzero(np.bincount(labels.ravel()) > 60)[1:]
            table = table.set_index("label").reindex(large)
            measured += table.mean_curvature.notna().tolist()
            fitted += table.blur.notna().tolist()
        row(name, len(measured), 100 * np.mean(measured), 100 * np.mean(fitted))


if __name__ == "__main__":
    every = (sets, trust, crossing_worms, from_labels)
    folder, parts = parse(__doc__, {part.__name__: part for part in every})
    for part in parts:
        part(folder.resolve())
