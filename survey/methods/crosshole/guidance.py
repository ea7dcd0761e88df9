"""Choosing the next view: the one that best settles alternatives, a doubt, or the position."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from survey.core.confidence import NORMAL_95
from survey.core.errors import InputError
from survey.core.grouping import label, members
from survey.core.method import Advice
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.table import Table
from survey.methods.crosshole import plan
from survey.methods.crosshole.analysis import Analysis
from survey.methods.crosshole.estimator import analyses_of
from survey.methods.crosshole.fit.bodies import Disc
from survey.methods.crosshole.fit.panels import without_steep_rays
from survey.methods.crosshole.fit.solver import Problem
from survey.methods.crosshole.forecast import Forecast, planned_table
from survey.methods.crosshole.performance import second_frequency_hz, wavelength_m
from survey.methods.crosshole.readings import read_sections
from survey.methods.crosshole.settings import CrossholeSettings
from survey.methods.crosshole.views import STEP_WAVELENGTHS, HolePair, easy_step_m, shadow_reach_m

_TILTS_DEG = (-35, -20, 0, 20, 35)
_LOW_TILTS_DEG = (0, -17, 17)
_FEWEST_STATIONS = 12
_WORTHWHILE = 0.05
_MOST_ROWS = 120

#: Smaller is better.
Worth = Callable[[Forecast], float]


def advise(
    table: Table, settings: CrossholeSettings, result: Result, here: Step | None
) -> Advice | None:
    """Return None until a view has been logged, and for readings that name no holes."""
    analyses = analyses_of(result)
    if not analyses or not all(table.text(f"{end}_hole").all() for end in plan.ENDS):
        return None
    doubtful = [a for a in analyses if a.alternatives] or [
        a for a in analyses if a.detection.is_hinted or a.detection.is_poor_fit or a.anomalies
    ]
    wanted_m = settings.guidance.accuracy_m
    if result.targets and not doubtful and wanted_m:
        reach_m = max(max(target.half_widths_m()) for target in result.targets)
        if reach_m <= wanted_m:
            within, asked = (settings.length(value_m, reach_m) for value_m in (reach_m, wanted_m))
            return Advice(f"Located to within {within}; {asked} was asked for.", (), True)
    analysis = doubtful[0] if doubtful else max(analyses, key=_largest_sd_m)
    chooser = _Chooser(table, analysis, here)
    detection = analysis.detection
    if detection.is_poor_fit or (analysis.anomalies and not analysis.crossings):
        body = next((each.disc for each in (*analysis.crossings, *analysis.anomalies)), None)
        if advice := chooser.lower_frequency(body):
            return advice
    if analysis.alternatives:
        best, alternative = analysis.crossings[0].disc, analysis.alternatives[0].disc
        return chooser.advice(
            best, _telling_apart([best], [alternative]), "to rule out the alternative"
        )
    if detection.tunnel and detection.is_hinted:
        hint = detection.tunnel.discs[0]
        return chooser.advice(hint, _telling_apart([hint], []), "to test a faint sign")
    if analysis.crossings:
        crossing = max(analysis.crossings, key=lambda each: each.sd_m.max())
        holes_m, disc = NORMAL_95 * float(crossing.hole_sds_m.max()), crossing.disc
        is_settled = np.diag(crossing.fit_covariance_m2).max() < crossing.hole_sds_m.max() ** 2 / 4
        if wanted_m and holes_m > wanted_m and is_settled:
            return Advice(
                f"The holes' tolerance alone leaves ±{settings.length(holes_m, holes_m)}, which no "
                "view can narrow. Give each hole a deviation survey."
            )
        return chooser.advice(
            disc, lambda f: float(np.hypot(*f.sd_m(disc))), "to narrow the interval"
        )
    return chooser.for_blind_spots()


def _largest_sd_m(analysis: Analysis) -> float:
    return max((float(crossing.sd_m.max()) for crossing in analysis.crossings), default=0.0)


def _telling_apart(first: Sequence[Disc], second: Sequence[Disc]) -> Worth:
    return lambda forecast: 1 / (forecast.contrast(first, second) + 1e-9)


class _Chooser:
    """Tries views between the section's latest pair of holes, beside those already logged."""

    def __init__(self, table: Table, analysis: Analysis, here: Step | None) -> None:
        self.analysis, self.here, self.settings = analysis, here, analysis.settings
        self.readings = analysis.readings
        self.logged = table.select(self.readings.rows)
        last = next(self.logged.select(np.array([-1])).rows())
        self.pair = HolePair(plan.holes_at(last), self.settings)
        self.last_m = plan.depths_at_m(last)
        self.frequency_hz = float(self.logged.numbers("frequency_hz")[-1])
        self.wavelength_m = wavelength_m(self.settings, self.frequency_hz)
        taken = set(table.text("view"))
        self.name = next(f"G{n}" for n in count(1) if f"G{n}" not in taken)

    def advice(self, disc: Disc, worth: Worth, purpose: str) -> Advice:
        nearby = self._nearby(disc)
        try:
            now = worth(self._forecast(nearby)) if len(nearby) else np.inf
            views = self._views(disc, _TILTS_DEG, self.frequency_hz)
            tried = [(worth(self._forecast(nearby, view)), view) for view in views]
        except ModelError:
            return Advice(
                "The estimate touches a hole, so no view can be weighed. Check the holes."
            )
        best, view = min(tried, key=lambda item: item[0], default=(np.inf, None))
        if view is None or best > (1 - _WORTHWHILE) * now:
            return Advice(
                "No further view in reach would help much. Try a second frequency or hole."
            )
        return self._order(view, purpose)

    def lower_frequency(self, body: Disc | None) -> Advice | None:
        """A longer wave cannot skip a cycle in ground that defeats a short one, and a void and a
        mild body change differently with frequency. None once one has three views."""
        logged_hz = self.readings.frequencies_hz
        low_hz = second_frequency_hz(self.settings, float(logged_hz.max()))
        if low_hz is None:
            return None
        is_low = logged_hz[self.readings.frequency] < 1.3 * low_hz
        done = len(np.unique(self.readings.run[is_low]))
        middle_m = np.median(self.readings.middle_m, axis=0).tolist()
        disc = body or Disc(
            middle_m[0], middle_m[1], float(np.ptp(self.readings.middle_m[:, 1])) / 4
        )
        if done >= len(_LOW_TILTS_DEG):
            return None
        view = next(self._views(disc, _LOW_TILTS_DEG[done:], low_hz), None)
        purpose = f"at {low_hz / 1e6:g} MHz, since one frequency cannot explain this ground"
        return self._order(view, purpose) if view else None

    def for_blind_spots(self) -> Advice:
        limits, radius_m = self.analysis.sensitivity, self.settings.design.radius_m
        size = self.settings.length(radius_m, radius_m)
        if limits is None:
            return Advice("No tunnel is found, but the ground is not cleared. See the warnings.")
        low_m, high_m = np.quantile(self.readings.middle_m[:, 1], [0, 1])
        logged = (limits.z_m > low_m) & (limits.z_m < high_m)
        blind = ~(limits.radius_m[:, 1:-1] <= radius_m) & logged[:, None]
        if blind.any():
            row = int(blind.sum(axis=1).argmax())
            disc = Disc(limits.along_m[1:-1][blind[row]].mean(), limits.z_m[row], radius_m)
            return self.advice(disc, _telling_apart([disc], []), "to cover a blind spot")
        return Advice(
            f"An open tunnel of radius {size} would have shown. Try other depths, or stop."
        )

    def _views(
        self, disc: Disc, tilts_deg: Sequence[float], frequency_hz: float
    ) -> Iterator[plan.Traverse]:
        wave_m = wavelength_m(self.settings, frequency_hz)
        step_m = easy_step_m(STEP_WAVELENGTHS * wave_m, self.settings)
        level_m = self.pair.depths_level_with_m(np.full(2, disc.z_m), self.last_m)
        beside_m = self.readings.plane.flatten(self.pair.points_m(level_m))[:, 0] - disc.along_m
        half_m = shadow_reach_m(disc.radius_m, wave_m, float(np.ptp(beside_m)))
        for tilt in np.radians(tilts_deg):
            middle_m = self.pair.depths_level_with_m(disc.z_m + beside_m * np.tan(tilt), level_m)
            depths_m = self.pair.run_m(middle_m, half_m / np.cos(tilt), step_m)
            if len(depths_m) >= _FEWEST_STATIONS:
                yield plan.Traverse(self.name, self.pair.names, depths_m, (frequency_hz,))

    def _nearby(self, disc: Disc) -> Table:
        """The logged rows that bear on a place, thinned so that the advice comes quickly."""
        readings = self.readings
        legs_m = [np.hypot(*(m - disc[:2]).T) for m in (readings.source_m, readings.receiver_m)]
        near = legs_m[0] + legs_m[1] - readings.range_m < 4 * self.wavelength_m + disc.radius_m
        firsts = np.unique(readings.reading_of_row, return_index=True)[1][near]
        stride = len(firsts) // _MOST_ROWS + 1
        parts = [firsts[own][::stride] for own in members(label(readings.run[near]))]
        return self.logged.select(np.sort(np.concatenate([firsts[:0], *parts])))

    def _forecast(self, nearby: Table, view: plan.Traverse | None = None) -> Forecast:
        fit, tables = self.analysis.fit, [self.logged.select(np.array([0])), nearby]
        if view:
            sparse = replace(view, depths_m=view.depths_m[::2])
            tables.append(planned_table([sparse], has_phase=bool(self.readings.has_phase.any())))
        readings = without_steep_rays(read_sections(Table.concatenate(tables), self.settings)[0])
        problem = Problem(readings, self.settings, reflects=False)
        return Forecast(problem, fit.variances, np.full(len(readings), np.median(fit.sd)))

    def _order(self, view: plan.Traverse, purpose: str) -> Advice:
        """Start from the end that is nearer the probes."""
        start_m: FloatArray = self.last_m
        if self.here and all(self.here.place.get(f"{end}_depth_m") for end in plan.ENDS):
            start_m = plan.depths_at_m(self.here.place)
        if np.abs(view.depths_m[[0, -1]] - start_m).max(axis=1).argmin() == 1:
            view = replace(view, depths_m=view.depths_m[::-1])
        try:
            steps = [
                plan.step_at(
                    view.station(index),
                    {**view.place(index), "frequency_hz": view.frequencies_hz[0]},
                    self.settings,
                )
                for index in range(len(view.depths_m))
            ]
        except InputError as error:
            return Advice(f"The best next view cannot be made. {error}")
        (first_m, beside_m), last_m = view.depths_m[0], view.depths_m[-1, 0]
        first, last, offset = (
            self.settings.length(m, 0.1) for m in (first_m, last_m, abs(beside_m - first_m))
        )
        side = f"{offset} {'deeper' if beside_m > first_m else 'higher'}"
        other = f"{view.holes[1]} {'level' if beside_m == first_m else side}"
        return Advice(
            f"Log {view.holes[0]} from {first} to {last}, with {other}, {purpose}.", steps
        )
