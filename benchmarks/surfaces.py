"""Surfaces, voxel maps and tracks against known truth. No parameter is given but the spacing.

The solids and their scorer lie in ``cases``.
"""

import numpy as np
import tifffile
from cases import labelled
from cases.solids import SOLIDS, grid, mask, score, stack, truth
from common import in_new_process, parse, row

# isort: split
import bodies
from scipy import ndimage
from skimage import feature, filters, measure, segmentation

import napari_curvden as cd

_CENTRE = np.array([41.3, 42.4, 41.7])


def _rippled(height, count):
    def inside(points):
        radii = np.linalg.norm(points - _CENTRE, axis=-1) + 1e-9
        z, y, x = np.moveaxis(points - _CENTRE, -1, 0) / radii * count
        return radii - 26 - height * np.sin(z + 1) * np.cos(y) * np.cos(0.7 * x)

    return inside


def _inputs(solids):
    for depth in (1, 3):
        for kind, draw in (("labels", mask), ("image", stack)):
            yield kind, np.array([depth, 1, 1]), [(solid, draw(solid, depth)) for solid in solids]


def _true_sizes(solid):
    points, faces = measure.marching_cubes(solid(grid((0.4,) * 3)), 0, spacing=(0.4,) * 3)[:2]
    volume = abs(np.linalg.det((points - _CENTRE)[faces]).sum()) / 6
    turns = round((len(points) - len(faces) / 2) / 2)  # half of Euler's number
    return volume, measure.mesh_surface_area(points, faces), turns


def _score_surfaces(solids):
    sizes = {solid: _true_sizes(solid) for solid in solids}
    shares = "Mean %", "Gauss %", "Covered %", "Withheld %"
    row("From", "Depth", *shares, "Worst: volume %", "area %", "total %")
    for kind, spacing, drawn in _inputs(solids):
        scores = []
        for solid, array in drawn:
            found = cd.surfaces(**{kind: array}, spacing=spacing)
            (each,), own, (volume, area, turns) = found, found.table().iloc[0], sizes[solid]
            points = each.vertices * spacing
            off = np.abs(each.mean_curvature - truth(solid, points)[0])
            worst = own.volume / volume - 1, own.area / area - 1
            worst += (own.total_gauss_curvature / 4 / np.pi - turns,)
            errors = score(solid, points, each.mean_curvature, each.gauss_curvature)
            withheld = np.isnan(off)
            covered = np.mean((off < 2 * each.mean_curvature_error)[~withheld])
            scores.append([*errors, 100 * covered, 100 * withheld.mean(), *100 * np.abs(worst)])
        row(kind, spacing[0], *np.mean(scores, axis=0)[:4], *np.max(scores, axis=0)[4:])


def solids(data):
    _score_surfaces(list(SOLIDS.values()))


def ripples(data):
    """Lobes 54 px apart, and ripples 23 px apart."""
    for solid in (_rippled(3, 3), _rippled(1.5, 7)):
        _score_surfaces([solid])


def maps(data):
    row("From", "Depth", "Mean curvature %", "At worst", "With blur=1")
    for kind, spacing, drawn in _inputs(SOLIDS.values()):
        scores = []
        for solid, array in drawn:
            at = measure.marching_cubes(solid(grid(spacing)), 0)[0]
            for blur in (None, 1):
                found = cd.differential_curvature(
                    array, "level_surface_mean", blur=blur, spacing=spacing
                )
                values = ndimage.map_coordinates(np.nan_to_num(found), at.T, order=1)
                scores.append(score(solid, at * spacing, values, values)[0])
        row(kind, spacing[0], np.mean(scores[::2]), max(scores[::2]), np.mean(scores[1::2]))


def speed(data):
    setup = "import bodies; stack = bodies.nuclei()[0]; {0}(stack[:64, :128, :128], axes='ZYX')"
    row("256³, 50 nuclei", "Seconds", "Memory, in stacks of float32")
    for name in ("cd.surfaces", "cd.denoise"):
        seconds, before, peak = in_new_process(setup.format(name), f"{name}(stack, axes='ZYX')")
        row(name, seconds, (peak - before) / (4e-6 * 256**3))
    stack, volumes = bodies.nuclei()
    found = np.sort(cd.surfaces(stack).table().volume)
    row(
        "Found, and the RMS error of volume %",
        len(found),
        100 * np.sqrt(np.mean((found / volumes - 1) ** 2)),
    )


def tubes(data):
    """Twenty slants for each radius, from labels."""
    row("Radius", "Concave vertices", "Withheld %", "Error of mean curvature %")
    rng, offsets = np.random.default_rng(0), bodies.places((48,) * 3) - 23.7
    for radius in (2, 3, 5, 8):
        found = []
        for way in rng.normal(size=(20, 3)):
            across = np.linalg.norm(np.cross(offsets + rng.random(3), way), axis=-1)
            (surface,) = cd.surfaces(labels=across < radius * np.linalg.norm(way))
            found.append(2 * radius * surface.mean_curvature)
        found = np.concatenate(found)
        row(
            radius,
            np.sum(found < 0),
            100 * np.isnan(found).mean(),
            100 * np.nanmean(abs(found - 1)),
        )


def sponges(data):
    """Porous bone, whose surface fills its volume."""
    setup = """
from scipy import ndimage
field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(100,) * 3), 2.5, mode="wrap")
cd.surfaces(field[:30, :30, :30], level=0)
bone = np.tile((300 * field / field.std()).astype("i2"), {})
"""
    row("Voxels", "Seconds", "Bytes a voxel")
    for tiles in ((1, 1, 1), (2, 5, 1), (3, 3, 3)):
        seconds, before, peak = in_new_process(setup.format(tiles), "cd.surfaces(bone, level=100)")
        row(f"{np.prod(tiles)} million", seconds, (peak - before) / np.prod(tiles))


def _watershed(stack):
    """The best of sixteen settings on these stacks."""
    spacing = np.array(labelled.EMBRYO_SPACING)
    smooth = ndimage.gaussian_filter(stack * 1.0, 1 / spacing)
    inside = smooth > filters.threshold_li(smooth)
    pieces = measure.label(inside)
    inside &= (np.bincount(pieces.ravel()) > 100)[pieces]
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside, spacing), 2 / spacing)
    peaks = feature.peak_local_max(depth, 5, threshold_abs=1, exclude_border=False)
    seeds = np.zeros(stack.shape, int)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-depth, seeds, mask=inside)


def embryos(data):
    """Real nuclei that people labelled. It needs the folder of test images."""
    row("Stack", "Labelled", "Found", "At a label's centre", "Volume over the label's", "F1")
    for path in sorted(data.glob("objects/embryo3d/images/*")) if data else ():
        stack, truth = map(tifffile.imread, (path, path.parents[1] / "labels" / path.name))
        ours = cd.surfaces(stack, spacing=labelled.EMBRYO_SPACING).to_labels()
        labels = np.arange(1, truth.max() + 1)
        centres = np.rint(ndimage.center_of_mass(truth > 0, truth, labels)).astype(int)
        for name, found in (("ours", ours), ("watershed", _watershed(stack))):
            hit, counts = found[tuple(centres.T)], labelled.count_objects(truth, found)
            ratio = np.median(np.bincount(found.ravel())[hit] / np.bincount(truth.ravel())[1:])
            scores = len(set(hit) - {0}), ratio, labelled.f1(counts)
            row(f"{path.stem}, {name}", counts[3], counts[1], *scores)


def time_lapses(data):
    row("Photons", "Error of speed %", "The band's greatest distance from a line, px")
    for photons in (200, 50):
        found, time = cd.outlines(bodies.bumpy_film(photons=photons), axes="TYX"), np.arange(60)
        rows, cols, speed, bends = (
            found.kymograph(1, name) for name in ("row", "column", "speed", "curvature")
        )
        truth = bodies.bumpy_speed(rows, cols, time[:, None])
        band = np.unwrap(bends.argmax(axis=1), period=bends.shape[1])
        off = band - np.polyval(np.polyfit(time, band, 1), time)
        row(photons, 100 * np.linalg.norm(speed - truth) / np.linalg.norm(truth), np.abs(off).max())
    film, centres = bodies.drifting_cells()
    table = cd.outlines(film, axes="TYX").table()
    at = (table.row + 1j * table.column).to_numpy()
    table["cell"] = np.abs(centres[table.axis_0] - at[:, None]).argmin(axis=1)
    whole = table.groupby(["track", "cell"]).size() == len(film)
    row("Of 20 cells, tracked through 100 frames", int(whole.sum()), "")


if __name__ == "__main__":
    every = (solids, ripples, tubes, maps, embryos, speed, sponges, time_lapses)
    folder, parts = parse(__doc__, {part.__name__: part for part in every}, needs_data=False)
    for part in parts:
        part(folder)
