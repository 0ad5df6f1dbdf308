"""Fit a rough curve to its edge or ridge by Gauss-Newton iteration.

The rounds fit the curve as the blurred image shows it; ``finish`` then undoes the blur.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_curvden.core.curves import polyline
from napari_curvden.core.curves.polyline import Nodes
from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import band, obstacles, profiles, smoothing
from napari_curvden.core.outlines.evidence import Evidence, MaskModel, Profile, RoughModel
from napari_curvden.core.outlines.finish import Round, finish
from napari_curvden.core.outlines.outline import FILAMENT, FILLED, Fault, Fitted, Rough, unmeasured
from napari_curvden.core.outlines.smoothing import Move, Priors
from napari_curvden.core.types import Bools, Floats, Pair, Points
from napari_curvden.core.work import Work

_MOST_ROUNDS = 14
_SMOOTHING_ROUNDS = 8
_LEARNING = 5  # rounds; then blur, noise and texture stay fixed, so that the fit converges
_FEWEST_NODES = 24
_NODES_A_WAVE = 12
_LONGEST_STEP = 1.5  # band units; the profile's slope says nothing of what lies farther
_ROUGH_PRECISION = 0.05  # of the rough curve, for each pixel of it: 1.5 px over a stretch of 9
_SETTLED = 0.35  # of the fit's own error in position
_UNSEEN_STIFFNESS = 0.03  # what the rest of a curve does says little of a stretch that is hidden
_LEAST_SIGNAL_TO_NOISE = 2.0  # the contrast over its error
_SMALLEST_AREA, _THINNEST, _SHORTEST = 10.0, 1.4, 6.0  # px; less holds no curvature
_MOST_LEAN = 1.5  # ridge heights
_KINK = 3.0  # curvature times blur; no image shows so tight a bend in a line
_RESOLVED = 3.8  # blurs across. In a thinner object the two sides' blurs overlap
_SHOULDER = (1.2, 2.0)  # blurs from an edge, where its profile has not yet levelled out
_HARD = 0.45  # px of blur. A sharper edge has no shoulder to clip
_SMALLEST_LOOP = 15.0  # blurs around. A smaller loop in a fibre is the rough curve's flaw
_ROUGH_ERRORS = 1.5  # A rough curve errs over whole stretches, which the posterior does not know.
_NOTHING: Points = np.empty(0, complex)


@dataclass(frozen=True)
class Scene:
    """One plane to fit curves in. Without an ``image``, the labels themselves are measured."""

    image: Floats | None  # single precision; NaN where it is missing
    labels: Floats  # likewise; empty if the rough curves have none
    steps: Pair  # a pixel's sides
    kind: str
    smoothing: float = 1.0  # times the wavelength that the evidence chooses

    @property
    def pixels(self) -> Floats:
        return self.labels if self.image is None else self.image


def fit(scene: Scene, rough: Rough, work: Work, others: Points = _NOTHING) -> Fitted:
    """Fit one rough curve. Pixels near ``others``, the points of other fibres, are left out."""
    area = _mask_area(rough) if scene.image is None else None
    work.advance(1)
    if _is_too_small(rough, scene.kind):
        return unmeasured(rough, Fault.TOO_SMALL, area or math.nan)
    curve = _Curve(scene, rough, work, others)
    automatic, settled = curve.settle()
    if automatic is None or not curve.is_on_an_edge(automatic.evidence):
        return unmeasured(rough, Fault.NO_EDGE, area or math.nan)
    fault = Fault.NONE if curve.is_resolved() and not rough.is_thin else Fault.UNRESOLVED
    if scene.kind != FILLED and automatic.evidence.lean > _MOST_LEAN:
        fault = Fault.NOT_A_RIDGE
    if scene.kind == FILAMENT and np.abs(automatic.nodes.curvature).max() * automatic.blur > _KINK:
        fault = Fault.UNRESOLVED
    fault = Fault.SATURATED if curve.is_clipped() else fault if settled else Fault.UNSETTLED
    return _finished(scene, rough, curve, automatic, area, fault, 1.0)


def smoothed(scene: Scene, rough: Rough, work: Work) -> Fitted:
    """Smooth and measure the rough curve itself, taking it as accurate to a pixel of its grid."""
    work.advance(1)
    small = rough._replace(points=rough.points / rough.grid, blur=0.8, grid=1.0)
    area = None if scene.kind == FILAMENT else _mask_area(small)
    if _is_too_small(small, scene.kind):
        return unmeasured(small, Fault.TOO_SMALL, area or math.nan).scaled(rough.grid)
    curve = _Curve(scene, small, work, model=RoughModel())
    last = curve.settle()[0]
    assert last is not None
    line = _finished(scene, small, curve, last, area, Fault.NONE, rough.grid)
    # The two sides of a winding slit can pass through each other, and then enclose something else.
    if area and line.closed and not 0.75 < polyline.signed_area(line.points) / area < 1.33:
        return unmeasured(small, Fault.UNSETTLED, area).scaled(rough.grid)
    return line._replace(curvature_error=_ROUGH_ERRORS * line.curvature_error).scaled(rough.grid)


def _finished(
    scene: Scene,
    rough: Rough,
    curve: "_Curve",
    automatic: Round,
    area: float | None,
    fault: Fault,
    grid: float,
) -> Fitted:
    last = automatic if scene.smoothing == 1 else curve.smoothed(automatic, scene.smoothing)
    steps = scene.steps[0] / grid, scene.steps[1] / grid
    frame = np.multiply(scene.pixels.shape, steps), steps
    line = finish(rough.label, last, automatic, area, frame, fault)
    if not last.may_cross and polyline.crossing(line.points, line.closed)[0] >= 0:
        return unmeasured(rough, Fault.UNSETTLED, area or math.nan)
    return line


def _mask_area(rim: Rough) -> float | None:
    """Return the mask's area: its traced boundary's, plus the half pixel lost at the corners."""
    area = polyline.signed_area(rim.points)
    return area + math.copysign(0.5, area) if rim.closed else None


def _is_too_small(rough: Rough, kind: str) -> bool:
    total = polyline.length(rough.points, rough.closed)
    if not rough.closed or kind == FILAMENT:
        return total < _SHORTEST * (1 + rough.closed)
    area = abs(polyline.signed_area(rough.points))
    return area < _SMALLEST_AREA or 2 * area < _THINNEST * total


def _tree(points: Points) -> KDTree | None:
    return KDTree(polyline.as_vertices(points, (1, 1))) if len(points) else None


class _Curve:
    def __init__(
        self,
        scene: Scene,
        rough: Rough,
        work: Work,
        others: Points = _NOTHING,
        model: RoughModel | None = None,
    ) -> None:
        self._sign, self._work = rough.sign, work
        self._scene, self._label, self._closed = scene, rough.label, rough.closed
        self._points = polyline.rounded(rough.points, rough.closed, 1.3 * rough.blur)
        first, second = polyline.crossing(self._points, rough.closed)
        loop = polyline.length(self._points[first:second], False) / max(rough.blur, 1)
        self._may_cross = scene.kind == FILAMENT and loop > _SMALLEST_LOOP
        if not self._may_cross:
            self._points = polyline.untangled(self._points, rough.closed)
        widest = polyline.length(self._points, rough.closed) / (14 if rough.closed else 4)
        self._model: Profile | MaskModel | RoughModel = model or (
            MaskModel(rough.label)
            if scene.image is None
            else Profile(scene.kind != FILLED, rough.blur, widest)
        )
        self._others, self._obstacles = others, _tree(others)
        self._band: band.Samples | None = None  # of the last round
        self._travelled: Floats = np.zeros(len(self._points))
        self._before: Floats = np.zeros(len(self._points))  # the last step
        self._wave, self._thickness = 0.0, math.inf
        self._unit = profiles.band_unit(rough.blur)

    def settle(self) -> tuple[Round | None, bool]:
        """Iterate, and return the last round (None for too few pixels) and whether it converged."""
        pace = 1.0
        if isinstance(self._model, Profile):
            self._avoid_specks()
        for turn in range(_MOST_ROUNDS):
            self._work.advance()
            blur = self._model.blur
            unit = profiles.band_unit(blur)
            nodes, _ = self._respaced(self._node_count(unit, turn))
            evidence, contact = self._evidence(nodes, turn)
            if evidence is None:
                return None, False
            move = self._move(nodes, evidence, self._wavelengths(nodes, turn))
            outward = move.step * nodes.step
            # A step that undoes most of the last one means that both overshot.
            swings = turn > 1 and outward @ self._before < -0.4 * (self._before @ self._before)
            pace = pace * 0.5 if swings or turn == _LEARNING else min(pace * 1.2, 1.0)
            is_whole = self._step(nodes, pace * outward, _LONGEST_STEP * unit)
            self._wave = move.wave * nodes.step
            last = self._round(nodes, evidence, contact, move, blur)
            # This is the mean square step, in units of the variance that the smoothing leaves.
            moved = evidence.precision @ outward**2 / len(outward) * move.wave / 2
            settled = _SETTLED if turn < _LEARNING + 3 else 2 * _SETTLED
            still = moved < settled**2 or np.abs(outward).max() < 0.02 * unit
            if turn > 1 and still and is_whole and abs(self._model.blur - blur) < 0.04 * unit:
                return last, True
        return last, False

    def smoothed(self, last: Round, factor: float) -> Round:
        """Refit at ``factor`` times the smoothing wavelength, and return the last round.

        The evidence is held fixed, since the curve may now leave its edge.
        """
        wave = max(factor * self._wave, 0.6 * self._model.finest_wave)
        for _ in range(_SMOOTHING_ROUNDS):
            total = len(self._points) * last.nodes.step
            count = max(min(len(self._points), int(total / wave * 100)), _FEWEST_NODES)
            wanted = last.evidence.wanted - self._before
            nodes, places = self._respaced(count)
            nearest = np.rint(places).astype(int) % len(wanted)
            evidence = last.evidence._replace(
                wanted=polyline.carried(wanted, places),
                precision=last.evidence.precision[nearest] * (len(wanted) / count),
                seen=last.evidence.seen[nearest],
            )
            move = self._move(nodes, evidence, smoothing.wavelengths(wave / nodes.step, 0))
            self._step(nodes, move.step * nodes.step, 2 * nodes.step)
            last = self._round(nodes, evidence, last.contact[nearest], move, last.blur)
        return last

    def is_on_an_edge(self, evidence: Evidence) -> bool:
        strayed = np.abs(self._travelled).max() > 3 + 3 * self._unit
        return (
            evidence.signal_to_noise > _LEAST_SIGNAL_TO_NOISE
            and evidence.seen.mean() > 0.15
            and not strayed
        )

    def is_resolved(self) -> bool:
        blur = self._model.blur
        thickness = self._thickness + 2 * float(self._travelled.mean())
        return not blur or (blur < self._model.widest and thickness > _RESOLVED * max(blur, 1.1))

    def is_clipped(self) -> bool:
        """Return whether either shoulder of the edge is flat where it should still be curving."""
        blur = self._model.blur
        if self._band is None or self._scene.kind != FILLED or blur < _HARD:
            return False
        for side in (1, -1):
            depths, values = side * self._band.depths / blur, side * self._band.values
            shoulder = values[(depths > _SHOULDER[0]) & (depths < _SHOULDER[1])]
            # A few photons also leave most of a shoulder at zero, but then there are few values.
            if 3 * np.count_nonzero(shoulder == values.max()) > max(len(shoulder), 15):
                return len(np.unique(values)) > 30
        return False

    def _avoid_specks(self) -> None:
        blur = self._model.blur
        nodes, _ = self._respaced(self._node_count(profiles.band_unit(blur), 0))
        samples, contact = self._samples(nodes, blur)
        specks = obstacles.specks(samples, nodes, contact) if len(samples.values) else _NOTHING
        if len(specks):
            self._obstacles = _tree(np.append(self._others, specks))
            smooth = obstacles.bridged(nodes, specks, max(blur, 1))
            if self._may_cross or polyline.crossing(smooth, self._closed)[0] < 0:
                self._points, self._travelled = smooth, np.zeros(len(smooth))
                self._before = self._travelled

    def _round(
        self, nodes: Nodes, evidence: Evidence, contact: Bools, move: Move, blur: float
    ) -> Round:
        state = self._points, self._travelled, blur, self._may_cross
        return Round(nodes, evidence, contact, move, *state)

    def _evidence(self, nodes: Nodes, turn: int) -> tuple[Evidence | None, Bools]:
        """Return the evidence (None for too few pixels) and the nodes that touch a neighbour."""
        if isinstance(self._model, RoughModel):
            return self._model.weigh(nodes, self._travelled), np.zeros(len(nodes.points), bool)
        samples, contact = self._samples(nodes, self._model.blur)
        if len(samples.values) < _FEWEST_NODES:
            return None, contact
        self._band = samples
        return self._model.weigh(samples, nodes, contact, turn < _LEARNING), contact

    def _node_count(self, unit: float, turn: int) -> int:
        step = min(max(self._wave / _NODES_A_WAVE, 0.7 * unit), 2 * unit) if turn else 1.4 * unit
        count = max(round(polyline.length(self._points, self._closed) / step), _FEWEST_NODES)
        # If the node count changed at every round, the fit would never converge.
        keeps = turn > _LEARNING or (turn > 2 and abs(count / len(self._points) - 1) < 0.25)
        return len(self._points) if keeps else count

    def _respaced(self, count: int) -> tuple[Nodes, Floats]:
        points, places = polyline.respaced(self._points, self._closed, count)
        self._travelled = polyline.carried(self._travelled, places)
        self._before = polyline.carried(self._before, places)
        return polyline.nodes_of(points, self._closed), places

    def _step(self, nodes: Nodes, outward: Floats, longest: float) -> bool:
        """Move the nodes outward, and return whether the whole step could be taken."""
        self._points, share = polyline.stepped(nodes, outward, longest, self._may_cross)
        self._before = share * outward
        self._travelled = self._travelled + self._before
        if share == 0:  # new nodes can close a narrow neck
            simple = polyline.untangled(self._points, self._closed)
            self._points = polyline.respaced(simple, self._closed, len(outward), straight=True)[0]
        return share == 1

    def _samples(self, nodes: Nodes, blur: float) -> tuple[band.Samples, Bools]:
        """Return the band of pixels along the curve, and the nodes that touch another object."""
        scene, reach = self._scene, profiles.REACH * profiles.band_unit(blur)
        limits, contact = np.empty((len(nodes.points), 2)), np.empty(len(nodes.points), bool)
        place = scene.labels, self._label, scene.steps, nodes
        thickness = band.find_limits(*place, blur, reach, scene.kind != FILLED, limits, contact)
        self._thickness = thickness if scene.kind == FILLED else math.inf
        if self._obstacles is not None:
            obstacles.keep_clear(self._obstacles, nodes, max(blur, 0.8), limits)
        samples = band.gather(scene.pixels, scene.steps, nodes, limits, reach)
        return samples if self._sign > 0 else samples._replace(values=-samples.values), contact

    def _wavelengths(self, nodes: Nodes, turn: int) -> Floats:
        """Return the smoothing wavelengths to try in this round.

        The first round tries only short ones, or what a smooth curve missed would be learnt as
        texture. The second tries them all, and later rounds those near the last.
        """
        shortest, longest = self._model.finest_wave, 3 * len(nodes.points) * nodes.step
        if turn == 0:
            longest = min(longest, 1.2 * shortest)
        elif turn > 1:
            shortest, longest = max(self._wave / 2, shortest), min(2.5 * self._wave, longest)
        return smoothing.wavelengths(shortest / nodes.step, longest / nodes.step)

    def _move(self, nodes: Nodes, evidence: Evidence, waves: Floats) -> Move:
        """Solve for a step under two priors: uniformly stiff, and relaxed at bends to keep tips."""
        reach = 1.5 * profiles.band_unit(self._model.blur) / nodes.step
        energy = polyline.blurred(np.square(nodes.curvature), reach, nodes.closed)
        patterns = np.empty((2 if self._wave else 1, len(energy)))
        # A fibre that another one hides is as stiff there as elsewhere.
        _stiffen(energy, evidence.seen | (self._scene.kind == FILAMENT), patterns)
        bend, wanted, precision = np.empty((3, len(energy)))
        _in_nodes(nodes, evidence, self._travelled, bend, wanted, precision)
        return smoothing.move(bend, nodes.closed, wanted, precision, Priors(waves, patterns))


@kernel
def _stiffen(energy: Floats, seen: Bools, patterns: Floats) -> None:
    usual = 1e-12
    for each in energy:
        usual += abs(each) / len(energy)
    for i in range(len(energy)):
        ease = (abs(energy[i]) / usual + 0.5) / 1.5
        patterns[0, i] = 1.0 if seen[i] else _UNSEEN_STIFFNESS
        if len(patterns) > 1:
            patterns[1, i] = patterns[0, i] / (ease * ease)


@kernel
def _in_nodes(
    nodes: Nodes,
    evidence: Evidence,
    travelled: Floats,
    bend: Floats,
    wanted: Floats,
    precision: Floats,
) -> None:
    """Express the evidence in units of node spacing, and tie unseen nodes to the rough curve."""
    for i in range(len(bend)):
        tie = _ROUGH_PRECISION * nodes.step * (0.05 if evidence.seen[i] else 1.0)
        both = evidence.precision[i] + tie
        wanted[i] = (
            (evidence.precision[i] * evidence.wanted[i] - tie * travelled[i]) / both / nodes.step
        )
        bend[i], precision[i] = nodes.curvature[i] * nodes.step, both * nodes.step * nodes.step
