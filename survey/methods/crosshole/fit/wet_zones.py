"""Finding a thin, wet, dipping zone, which would otherwise pass for couplings or for a tunnel.

It delays a ray by a radian or more, which is too much for the matched filter. Zones of every dip,
height and extent are first ranked as thin phase screens, and the best are then solved in full.
"""

import math
from itertools import combinations

import numpy as np
from scipy import ndimage

from models.arrays import FloatArray
from models.errors import ModelError
from models.scattering.split_step import SingleArray
from survey.methods.crosshole.constants import STUDENT_DEGREES
from survey.methods.crosshole.fit.bodies import Hypothesis
from survey.methods.crosshole.fit.forward import Prediction
from survey.methods.crosshole.fit.media import FittedGround, GroundIllumination
from survey.methods.crosshole.fit.noise import Residuals
from survey.methods.crosshole.fit.refitting import best, held, refit
from survey.methods.crosshole.fit.solver import Fit

# Anything flatter is fitted as a bed.
_DIPS_RAD = np.radians([side * deg for side in (-1, 1) for deg in (15, 19, 23, 28, 33, 39, 45, 52)])
_THICKNESS_WAVELENGTHS, _STEP_WAVELENGTHS = 0.42, 0.35
_CONTRAST = 0.36 - 0.15j
_MOST_HEIGHTS = 90
# The section is cut into strips, of which a zone crosses two or more.
_STRIPS = 6
_SPANS = [(first, last) for first, last in combinations(range(_STRIPS + 1), 2) if last > first + 1]
_CELLS_AT_ONCE = 200_000
_SOLVED, _FITTED = 12, 2
# What a zone must gain in log likelihood, before it is fitted, to be worth a fit.
_LEAST_GAIN = 10.0
_CALM = {"beds": 0.1, "water table": 0.1, "heterogeneity": 0.4, "coupling": 0.15}


def fit_wet_zone(known: Fit) -> Fit | None:
    """Return a rough fit of a wet zone beside another fit's first tunnel, if any is worth it."""
    problem = known.problem
    if problem.ground is None or not problem.readings.has_phase.any():
        return None
    # The known ground has bent to absorb any zone, so the search is made in uniform rock.
    plain = _in_uniform_rock(known, Hypothesis(known.hypothesis.tunnels[:1]))
    try:
        starts = _Scan(problem.ground, plain).starts()
    except ModelError:
        return None
    trials = [trial for start in starts if (trial := refit(start, 0, 3, learn=False))]
    return best(*trials, refit(best(*trials), 0, 4)) if trials else None


def calmed(zone: Fit) -> Fit:
    """Return the zone in ground that is held too smooth to absorb a tunnel."""
    return refit(_in_uniform_rock(zone, zone.hypothesis), 0, 3, learn=False) or zone


def _in_uniform_rock(known: Fit, bodies: Hypothesis) -> Fit:
    values = {p.name: known.values[p.name] for p in bodies.parameters}
    return known.problem.start({"dip": 0.0}, held(known.problem, _CALM)).supposing(bodies, values)


class _Scan:
    """Ranks zones by two misfits that need no gains.

    The coherence of the readings shows the delay of a zone that runs from hole to hole. The steps
    in ln(reading) show the fringes from a zone's tip, even in ground that is far from uniform.
    """

    def __init__(self, ground: FittedGround, plain: Fit) -> None:
        problem = plain.problem
        self._ground, self._fit, self._readings = ground, plain, problem.readings
        self._plain = Prediction(problem, plain.state)
        steps = Residuals.of_steps(self._readings, self._plain.field)
        self._step_sd = problem.noise.step_sds(steps, self._plain.field)
        grid, wavelength_m = ground.grid, self._readings.wavelength_m
        self._thickness_m = _THICKNESS_WAVELENGTHS * wavelength_m
        self._edges_m = np.linspace(grid.along_m[0], grid.along_m[-1], _STRIPS + 1)
        low_m, high_m = grid.z_m[[0, -1]]
        count = min(int((high_m - low_m) / (_STEP_WAVELENGTHS * wavelength_m)), _MOST_HEIGHTS)
        #: Of each zone's line, halfway between the holes.
        self._heights_m = np.linspace(low_m, high_m, count)

    def starts(self) -> list[Fit]:
        """Return the few zones that are worth fitting."""
        strips, by_dip = self._born_changes() * self._saturations()[..., None, None], []
        firsts, lasts = np.transpose(_SPANS)
        for own in strips.swapaxes(0, 1):
            sums = np.cumsum(np.insert(own, 0, 0, axis=1), axis=1)
            plain = self._plain.field.astype(np.complex64)[:, None, None]
            fields = (sums[:, lasts] - sums[:, firsts] + plain).reshape(len(own), -1)
            by_dip.append(self._misfits(fields).reshape(-1, len(_SPANS), len(self._heights_m)))
        zones: dict[tuple[int, ...], None] = {}
        for misfits in np.swapaxes(by_dip, 0, 1):
            least = ndimage.minimum_filter(misfits, (1, 2 * len(_SPANS), 3))
            peaks = np.argwhere(misfits == least)
            ranked = peaks[np.argsort(misfits[tuple(peaks.T)])[:_SOLVED]]
            zones |= dict.fromkeys(map(tuple, ranked.tolist()))
        starts = [self._start(*zone) for zone in zones]
        fields = np.column_stack([self._plain.field, *(start.modelled for start in starts)])
        misfits = self._misfits(fields.astype(np.complex64))
        chosen = [
            int(index)
            for gains in misfits[:, :1] - misfits[:, 1:]
            for index in np.argsort(-gains)[:_FITTED]
            if gains[index] > max(_LEAST_GAIN, gains.max() / 2)
        ]
        return [starts[index] for index in dict.fromkeys(chosen)]

    def _start(self, dip: int, span: int, height: int) -> Fit:
        sheet, edges_m = self._fit.problem.lens(is_sheet=True), self._edges_m
        ends_m = edges_m[list(_SPANS[span])]
        # A zone that reaches a hole goes on beyond it.
        ends_m += np.isin(ends_m, edges_m[[0, -1]]) * (-4, 4) * self._thickness_m
        rises_m = np.tan(_DIPS_RAD[dip]) * (ends_m - edges_m.mean())
        first, last = (ends_m + 1j * (self._heights_m[height] + rises_m)) / self._ground.frame.turn
        values = sheet.values_between(first, last, self._thickness_m, _CONTRAST)
        return self._fit.supposing(Hypothesis(self._fit.hypothesis.tunnels, sheet), values)

    def _misfits(self, fields: SingleArray) -> FloatArray:
        """Return both, as -ln of a likelihood, for each column of some fields."""
        readings, powers = self._readings, np.abs(fields) ** 2 + np.float32(1e-12)
        observed, incoherence = readings.tamed.astype(np.complex64), np.zeros(fields.shape[1])
        for half in (half for run in readings.runs for half in np.array_split(run, 2) if len(half)):
            explained = np.abs(observed[half].conj() @ fields[half]) ** 2 / powers[half].sum(axis=0)
            left = np.sum(np.abs(observed[half]) ** 2) - explained
            incoherence += len(half) * np.log(np.maximum(left, 1e-6))
        pairs = readings.neighbours
        # The two are equal where a step is as modelled, and this needs no complex logarithm.
        later = fields[pairs] * observed[pairs + 1, None]
        earlier = fields[pairs + 1] * observed[pairs, None]
        squares = np.abs(later - earlier) ** 2 / (np.abs(later * earlier) + np.float32(1e-12))
        squares /= (STUDENT_DEGREES * self._step_sd**2).astype(np.float32)[:, None]
        return np.array([incoherence, (STUDENT_DEGREES / 2 + 1) * np.log1p(squares).sum(axis=0)])

    def _saturations(self) -> SingleArray:
        """Return, by reading and dip, a slab's exact delay of a plane wave over Born's."""
        course_m = np.diff(self._ground.frame.ends_m, axis=0)[0]
        sine = np.abs(np.sin(np.angle(course_m)[:, None] - _DIPS_RAD))
        k = self._readings.wavenumbers_per_m.real[self._readings.frequency, None]
        delay = k * self._thickness_m * (np.sqrt((1 + _CONTRAST) ** 2 - 1 + sine**2) - sine)
        exact = np.expm1(-1j * delay) * np.maximum(sine, 0.15)
        return np.asarray(exact / (-1j * k * self._thickness_m), np.complex64)

    def _born_changes(self) -> SingleArray:
        """Return the field's derivative by the contrast, by reading, dip, strip and height."""
        grid, readings, plain = self._ground.grid, self._readings, self._plain
        shape = len(readings), len(_DIPS_RAD), _STRIPS, len(self._heights_m)
        changes = np.zeros(shape, np.complex64)
        count = max(_CELLS_AT_ONCE // (len(grid.along_m) * len(grid.z_m)), 1)
        for strip in range(_STRIPS):
            slabs = np.flatnonzero(np.searchsorted(self._edges_m[1:-1], grid.along_m) == strip)
            shares = self._shares(grid.along_m[slabs])
            for own, lit in zip(readings.by_frequency, plain.illuminations, strict=True):
                assert isinstance(lit, GroundIllumination)
                for part in (slice(start, start + count) for start in range(0, len(own), count)):
                    kernel, scale = lit.wavefield.sensitivity(part)
                    flat = kernel[:, slabs].reshape(len(kernel), -1)
                    parts = np.concatenate([flat.real, flat.imag]) @ shares
                    sums = parts[: len(flat)] + 1j * parts[len(flat) :]
                    sums *= (scale * lit.travel[part] * plain.gain[own[part]])[:, None]
                    changes[own[part], :, strip] = sums.reshape(len(sums), len(_DIPS_RAD), -1)
        return changes

    def _shares(self, along_m: FloatArray) -> FloatArray:
        """Return how much of each cell of some screens each zone fills, as (cells, zones)."""
        grid, slopes = self._ground.grid, np.tan(_DIPS_RAD)[:, None]
        tall_m = self._thickness_m * np.hypot(1, slopes)
        # A screen stands for a slab, across which a dipping zone rises.
        sd_m = np.sqrt((tall_m**2 + (slopes * grid.slab_m) ** 2) / 12 + grid.cell_m**2 / 4)
        middles_m = (along_m - self._edges_m.mean())[:, None, None] * slopes + self._heights_m
        away = ((grid.z_m[:, None, None] - middles_m[:, None]) / sd_m).astype(np.float32)
        peaks = (tall_m / (sd_m * math.sqrt(2 * math.pi))).astype(np.float32)
        shares = peaks * np.exp(-np.minimum(away**2, 40) / 2)
        return np.asarray(shares.reshape(-1, slopes.size * len(self._heights_m)))
