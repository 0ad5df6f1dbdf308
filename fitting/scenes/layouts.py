"""Where the objects lie, and their shapes, as labels. ``size`` is the usual width in pixels."""

import cv2
import numba
import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Array, Bools, Floats, Ints
from scenes.canvas import GRID, SIDE, Canvas, Geometry, blurred


def _box(centre: Array, reach: float) -> tuple[slice, ...]:
    return tuple(slice(max(int(at - reach), 0), max(int(at + reach) + 1, 0)) for at in centre)


def _heading(angle: float) -> Floats:
    return np.array([np.cos(angle), np.sin(angle)])


def blobs(
    c: Canvas, size: float, cover: float, packed: bool = False, slimmest: float = 0.45
) -> Ints:
    """Ellipses that are warped, and flatten where they meet. Packed ones leave no ground."""
    rows, cols = c.warp(size * c.even(0.5, 1.2), c.even(0, 0.15 if c.chance(0.3) else 0.05))
    if c.chance(0.25):
        rough, fine = size * c.even(0, 0.035), max(size * c.even(0.1, 0.3), 3.5)
        rows, cols = rows + rough * c.hills(fine), cols + rough * c.hills(fine)
    variety = c.even(0.4, 0.9) if c.chance(0.3 if packed else 0.12) else c.even(0.02, 0.3)
    oblong, sociable, overlap = c.even(0, slimmest), c.even(0, 1), c.even(0.02, 0.3)
    shared, order = c.even(0, np.pi), c.chance(0.3)
    count = min(int(cover * (SIDE / size + 1) ** 2 / np.exp(variety**2)) + 1, 900)
    radii = size / 2 * np.exp(variety * c.rng.normal(size=count).clip(-2, 2))
    labels, taken = np.zeros((SIDE, SIDE), np.int32), np.zeros((SIDE, SIDE), bool)
    nearest = np.full((SIDE, SIDE), np.inf if packed else 0, np.float32)
    placed: list[tuple[Array, float]] = []
    for radius in np.maximum(np.sort(radii)[::-1] if packed or variety > 0.35 else radii, 3):
        stretch = np.exp(min(abs(oblong * c.normal()), 0.8))
        angle = shared + 0.25 * c.normal() if order else c.even(0, np.pi)
        centre = c.rng.uniform(-radius / 2, SIDE + radius / 2, 2)
        if placed and not packed and c.chance(sociable):
            other, its = placed[c.rng.integers(len(placed))]
            centre = other + (radius + its) * c.even(0.7, 1.15) * _heading(c.even(0, 7))
        cos, sin = _heading(angle)
        form = np.array([[cos / stretch, sin / stretch], [-sin * stretch, cos * stretch]])
        box = _box(centre, radius * stretch * 1.4 + (size if packed else 3))
        views = rows[box], cols[box], taken[box], nearest[box], labels[box]
        if _press(*views, centre, form, radius, overlap, len(placed) + 1):
            placed.append((centre, radius))
    return labels


@numba.njit(fastmath=True)
def _press(
    rows: Floats,
    cols: Floats,
    taken: Bools,
    nearest: Floats,
    labels: Ints,
    centre: Floats,
    form: Floats,
    radius: float,
    overlap: float,
    label: int,
) -> bool:
    """Gives an ellipse the pixels that lie deepest in it, unless too many are taken."""
    own = shared = 0
    for step in (2, 1):
        for i in range(0, rows.shape[0], step):
            for j in range(0, rows.shape[1], step):
                y, x = rows[i, j] - centre[0], cols[i, j] - centre[1]
                y, x = y * form[0, 0] + x * form[0, 1], y * form[1, 0] + x * form[1, 1]
                beyond = np.sqrt(y * y + x * x) - radius
                if step == 2:
                    own, shared = own + (beyond < 0), shared + (beyond < 0 and taken[i, j])
                elif beyond < nearest[i, j]:
                    taken[i, j], nearest[i, j], labels[i, j] = beyond < 0, beyond, label
        if own < 3 or shared > overlap * own:
            return False
    return True


def epithelium(c: Canvas, size: float) -> Ints:
    """Cells of nearly one size: the nearest of points on a shaken lattice."""
    count, shake = int(2.6 * SIDE / size) + 4, c.even(0.08, 0.35)
    points = np.mgrid[:count, :count].reshape(2, -1).T - count / 2
    points[:, 1] += points[:, 0] % 2 * (0.5 if c.chance(0.9) else 0)
    points = (points + shake * c.chance(0.95) * c.rng.normal(size=points.shape)) * (0.87, 1)
    cos, sin = _heading(c.even(0, np.pi))
    points = np.rint(points * 1.15 * size @ [[cos, sin], [-sin, cos]] + SIDE).astype(int)
    empty = np.ones((2 * SIDE, 2 * SIDE), np.uint8)
    empty[tuple(points[((points >= 0) & (points < 2 * SIDE)).all(1)].T)] = 0
    labels = cv2.distanceTransformWithLabels(empty, cv2.DIST_L2, 5)[1].astype(np.float32)
    rows, cols = c.warp(c.even(70, 150), c.even(0, 0.13))
    rough, stretch = size * c.even(0, 0.22) ** 2, np.exp(0.25 * c.normal())
    rows = (rows + rough * c.hills(size / 3) - SIDE / 2) * stretch + SIDE
    cols = (cols + rough * c.hills(size / 3) - SIDE / 2) / stretch + SIDE
    places = cols.astype(np.float32), rows.astype(np.float32)
    return np.asarray(cv2.remap(labels, *places, cv2.INTER_NEAREST), np.int32)


def thinned(c: Canvas, labels: Ints, size: float) -> Ints:
    """A tissue that ends: whole cells are taken away, in patches."""
    ground, sizes = c.hills(max(size * c.even(1, 5), 30)).ravel(), np.bincount(labels.ravel())
    means = np.bincount(labels.ravel(), ground) / np.maximum(sizes, 1)
    return np.where((means >= np.quantile(means[sizes > 0], c.even(0.1, 0.6)))[labels], labels, 0)


def rounded(labels: Ints, sigma: float, level: float = 0.5) -> Ints:
    """Each object loses its corners, which opens gaps where three meet."""
    out = np.zeros_like(labels)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box is not None:
            room = int(2 * sigma) + 1
            box = tuple(slice(max(part.start - room, 0), part.stop + room) for part in box)
            own = labels[box] == label
            out[box][own & (cv2.GaussianBlur(own.astype("f4"), (0, 0), sigma) > level)] = label
    return out


def _stroke(mask: Array, points: Array, radii: Array) -> None:
    every = max(int(radii.min() / 2), 1)
    for (row, col), radius in zip(8 * points[::every], 8 * radii[::every], strict=True):
        cv2.circle(mask, (int(col), int(row)), int(radius), 1, -1, cv2.LINE_8, 3)


def _figure(c: Canvas, form: str, centre: Array, radius: float) -> Bools:
    mask = np.zeros((SIDE, SIDE), np.uint8)
    if form == "limbs":
        trunk = c.walk(centre, c.even(0, 7), radius * c.even(0.1, 3), 0.3 / radius, radius)
        _stroke(mask, trunk, np.linspace(radius, radius * c.even(0.5, 1), len(trunk)))
        stout, joints = c.spread(0.15, 0.7), trunk
        for _ in range(c.rng.integers(1, 8)):
            start, long = joints[c.rng.integers(len(joints))], radius * c.even(1.2, 3.5)
            limb = c.walk(start, c.even(0, 7), long, c.even(0, 0.7) / radius, radius)
            girth = radius * stout * np.exp([0.3, c.even(-0.8, 0.3), c.even(-1.2, 0.4)])
            radii = np.interp(np.linspace(0, 2, len(limb)), range(3), girth)
            _stroke(mask, limb, np.maximum(radii, 1.6))
            joints = limb if c.chance(0.25) else trunk
        return blurred(mask, radius * c.even(0.04, 0.2) + 0.5) > 0.42
    if form == "band":
        path = c.walk(centre, c.even(0, 7), radius * c.even(4, 30), 0.25 / radius, 3 * radius)
        swell = np.sin(np.arange(len(path)) / radius * c.even(0.5, 1.5)) * c.even(0, 0.3)
        _stroke(mask, path + centre - path[len(path) // 2], radius * (1 + swell))
        return mask > 0
    if form == "puddle":
        bell = np.exp(-((GRID - centre[:, None, None]) ** 2).sum(0) / (2 * (2 * radius) ** 2))
        field = 3 * bell + c.hills(radius * c.even(0.8, 2)) * c.even(0.3, 1) * bell**0.3
        pieces = cv2.connectedComponents((field > 1.6).astype(np.uint8), connectivity=4)[1]
        return np.asarray((pieces == pieces.flat[field.argmax()]) & (pieces > 0))
    count = int(c.rng.integers(3, 9))
    if form == "amoeba":
        turn, waves = np.linspace(0, 2 * np.pi, 240), np.arange(2, count + 3)[:, None]
        heights = c.even(0.08, 0.3) * c.rng.normal(size=waves.shape) / waves ** c.even(0.2, 0.8)
        radii = 1.2 * np.exp(
            (heights * np.cos(waves * turn + c.rng.uniform(0, 7, waves.shape))).sum(0)
        )
    elif form == "flower":
        turn = np.linspace(0, 2 * np.pi, 200)
        radii = 1.3 + c.even(0.1, 0.7) * np.cos((count - 1) * turn)
    elif form == "waisted":  # from an oval to a nucleus that is about to divide
        turn, first = np.linspace(0, 2 * np.pi, 200), c.even(0, 7)
        radii = 1.2 + c.even(0, 0.75) * np.cos(2 * turn) + c.even(0, 0.2) * np.cos(turn + first)
    else:
        turn = np.arange(count) * 2 * np.pi / count
        radii = 1.3 * np.exp(c.even(0, 0.4) * c.chance(0.5) * c.rng.normal(size=count))
        if c.chance(0.4):
            turn = np.arange(2 * count) * np.pi / count
            radii = np.resize([c.even(1.4, 2.5), 1], 2 * count)
    turn = turn + c.even(0, 7) * c.chance(0.8)
    corners = centre[::-1] + radius * radii[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    cv2.fillPoly(mask, [np.rint(8 * corners).astype(np.int32)], 1, cv2.LINE_8, 3)
    return mask > 0


def lobed(c: Canvas, size: float, touching: bool = False, share: float = 1.0) -> Ints:
    """Amoebae, bands, flowers and polygons. Their bays are no places to cut."""
    labels = np.zeros((SIDE, SIDE), np.int32)
    forms = {"limbs": 5, "amoeba": 4, "band": 0.8, "puddle": 1.5, "flower": 1.2, "polygon": 0.7}
    forms["waisted"] = 4
    form, mixed = c.pick(**forms), c.chance(0.4)
    wanted = share * (min(int(c.spread(0.25, 1.2) * (SIDE / size) ** 2), 28) + 2)
    for label in range(1, int(np.ceil(wanted)) + 1):
        centre, radius = c.rng.uniform(10, SIDE - 10, 2), size / 2 * np.exp(0.25 * c.normal())
        mask = _figure(c, c.pick(**forms) if mixed else form, centre, radius)
        near = cv2.dilate(mask.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0
        if not mask.any() or (labels[near] > 0).mean() > 0.12 * touching:
            continue
        count, pieces, stats, _ = cv2.connectedComponentsWithStats(
            (mask & (labels == 0)).astype(np.uint8), connectivity=4
        )
        if count > 1:
            labels[pieces == 1 + stats[1:, cv2.CC_STAT_AREA].argmax()] = label
    return labels


def among(labels: Ints, others: Ints) -> Ints:
    """Lobed objects take the place of the plain ones that they would touch."""
    near = cv2.dilate((others > 0).astype(np.uint8), np.ones((5, 5), np.uint8)) > 0
    kept = np.where(np.isin(labels, labels[near]), 0, labels)
    return np.where(others > 0, others + labels.max(), kept)


def pierced(c: Canvas, labels: Ints) -> Ints:
    """Rings and washers: a hole near the middle of some objects."""
    shape = Geometry.of(labels)
    level = c.rng.uniform(0.3, 0.85, labels.max() + 1)[labels]
    deep = blurred(shape.depth, 1.5) + c.even(0, 0.08) * c.hills(20) > level
    holes = deep & c.some(labels, 0.6) & (shape.distance > 3) & (shape.width > 14)
    return np.where(blurred(holes, 1.5) > 0.5, 0, labels)


@numba.njit(fastmath=True)
def _jostle(rods: Floats, rounds: int) -> None:
    """Capsules of unit width push each other apart. A row is y, x, the angle and the half axis."""
    for _ in range(rounds):
        cos, sin = np.cos(rods[:, 2]), np.sin(rods[:, 2])
        for i in range(len(rods)):
            for j in range(i):
                y, x, a, b = (
                    rods[i, 0] - rods[j, 0],
                    rods[i, 1] - rods[j, 1],
                    rods[i, 3],
                    rods[j, 3],
                )
                if y * y + x * x > (a + b + 1) ** 2:
                    continue
                dot, s, t = cos[i] * cos[j] + sin[i] * sin[j], 0.0, 0.0
                for _ in range(4):
                    s = min(max(t * dot - y * cos[i] - x * sin[i], -a), a)
                    t = min(max(s * dot + y * cos[j] + x * sin[j], -b), b)
                y, x = y + s * cos[i] - t * cos[j], x + s * sin[i] - t * sin[j]
                gap = np.hypot(y, x) + 1e-6
                if gap < 1:
                    y, x = 0.4 * y * (1 - gap) / gap, 0.4 * x * (1 - gap) / gap
                    for k, arm, sign in ((i, s, 1.0), (j, t, -1.0)):
                        rods[k, 0] += sign * y
                        rods[k, 1] += sign * x
                        torque = sign * arm * (cos[k] * x - sin[k] * y)
                        rods[k, 2] += 1.5 * torque / (rods[k, 3] + 0.5) ** 2


def colony(c: Canvas, size: float) -> Ints:
    """Rods that grow, divide and push each other aside."""
    field, adult = SIDE / size, c.spread(2.5, 9)
    wanted = min(c.spread(0.25, 2) * field**2 / (0.75 * adult), 330)
    count = int(c.spread(1, max(wanted / 3, 1.5)))
    starts = [c.rng.uniform(0.15 * field, 0.85 * field, (count, 2)), c.rng.uniform(0, 7, count)]
    rods = np.column_stack([*starts, c.rng.uniform(adult / 4 - 0.4, adult / 2 - 0.5, count)])
    family, stubborn = np.arange(count), c.even(0, 0.25) ** 2
    limits, swelling = adult * np.exp(0.15 * c.rng.normal(size=count)), c.even(-0.01, 0.008)
    for _ in range(160):
        rods[:, 3] = (rods[:, 3] + 0.5) * 1.04 - 0.5
        # A colony may hold together, or swell faster than pushing alone would make it.
        members = np.bincount(family)
        for axis in (0, 1):
            middle = (np.bincount(family, rods[:, axis]) / members)[family]
            rods[:, axis] += swelling * (rods[:, axis] - middle)
        ripe = np.flatnonzero(2 * rods[:, 3] + 1 > np.maximum(limits, 2.05))
        half = (rods[ripe, 3] + 0.5) / 2
        shift = half[:, None] * _heading(rods[ripe, 2]).T
        rods[ripe, 3] = half - 0.5
        twins = rods[ripe] + np.column_stack([shift, 0.2 * c.rng.normal(size=len(ripe)), 0 * half])
        rods[ripe, :2] -= shift
        fresh = adult * np.exp(0.15 * c.rng.normal(size=(2, len(ripe))))
        limits[ripe] = fresh[0] * np.where(c.rng.random(len(ripe)) < stubborn, 4, 1)
        rods, family = np.vstack([rods, twins]), np.append(family, family[ripe])
        limits = np.append(limits, fresh[1])
        _jostle(rods, 7)
        if len(rods) >= wanted:
            break
    _jostle(rods, 25)
    rows, cols = c.warp(size * c.even(4, 9), c.even(0, 0.16))
    labels, girth = np.zeros((SIDE, SIDE), np.int32), size * c.even(0.42, 0.62)
    nearest = np.zeros((SIDE, SIDE), np.float32)
    for label, (row, col, angle, half) in enumerate(rods.tolist(), 1):
        box = _box(np.array([row, col]) * size, (half + 3) * size)
        y, x = rows[box] - row * size, cols[box] - col * size
        cos, sin = _heading(angle).tolist()
        along = np.maximum(np.abs(y * cos + x * sin) - half * size, 0)
        beyond = np.hypot(along, x * cos - y * sin) - girth * c.even(0.93, 1.05)
        wins = beyond < nearest[box]
        labels[box][wins], nearest[box][wins] = label, beyond[wins]
    return labels
