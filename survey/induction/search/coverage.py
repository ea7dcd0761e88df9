"""What a search has cleared so far: its map, its words, and where to listen next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import count

import numpy as np

from models.arrays import BoolArray, FloatArray
from survey.core.method import Advice, Design
from survey.core.plots import Axis, Plot, Raster, Series
from survey.core.printing import listed
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.table import Table
from survey.induction.planning.acquisition_time import walk_m
from survey.induction.planning.hearing import Sensitivity
from survey.induction.receiver.plan import station_step
from survey.induction.search import constants, hearing
from survey.induction.search.area import SearchArea, area_of
from survey.induction.search.hearing import Listening
from survey.induction.search.rock import with_fitted_rock
from survey.induction.search.settings import SearchingSettings
from survey.induction.stations import ground_heights_m

_GAP_CANDIDATES = 80
_WORTH_FILLING = 0.05  # Of a planned station's share of the area: the least that one must clear.
_LEAST_SPACING = 0.25  # In radii: a station any nearer to another would hear no more.
_WORTH_A_STATION = 0.1  # Of the cells nearest a planned station, so many must be uncleared.


def listening_steps(settings: SearchingSettings) -> list[Step]:
    stations_m = area_of(settings).stations_m.tolist()
    digits = max(2, len(str(len(stations_m))))
    return [
        station_step(f"L{number:0{digits}}", (east_m, north_m, up_m))
        for number, (east_m, north_m, up_m) in enumerate(stations_m, start=1)
    ]


@dataclass(frozen=True, eq=False)
class Coverage:
    area: SearchArea
    done: Sequence[Listening]
    planned: SearchArea
    """The area before anything was learnt of its rock. Its net has the planned stations."""

    @classmethod
    def of(
        cls, table: Table, settings: SearchingSettings, result: Result | None = None
    ) -> "Coverage":
        """Refuses settings that make no area, so that nothing that follows does."""
        search, ground = settings.search, settings.ground
        assert search
        is_unstated = settings.terrain.file is None and ground.elevation_m is None
        if is_unstated and (search.level_m or 0) > ground_heights_m(settings, np.zeros((1, 2)))[0]:
            # The file does not say where the ground is, but the crew has stood on it.
            stood = {"elevation_m": float(np.nanmedian(table.numbers("z_m")))}
            settings = settings.model_copy(update={"ground": ground.model_copy(update=stood)})
        planned = area_of(settings)
        assert planned.depth_m > 0
        area = area_of(with_fitted_rock(settings, result)) if result else planned
        return cls(area, hearing.listenings(table, settings), planned)

    @cached_property
    def _missed(self) -> FloatArray:
        return hearing.chances_of_missing(self.area.settings, self.done, self.area.cells_m)

    @cached_property
    def chances(self) -> FloatArray:
        """For each of the area's cells."""
        return hearing.chance_from(self._missed)

    @property
    def is_cleared(self) -> BoolArray:
        return self.chances >= self.area.search.wanted_chance

    @property
    def is_complete(self) -> bool:
        return bool(self.is_cleared.mean() >= constants.CLEARED_SHARE)

    @cached_property
    def stations_m(self) -> dict[str, FloatArray]:
        return {each.station: each.position_m for each in self.done}

    @cached_property
    def heard_at(self) -> dict[float, list[str]]:
        """The stations that heard each frequency."""
        heard: dict[float, list[str]] = {}
        for each in self.done:
            if each.is_heard:
                heard.setdefault(each.frequency_hz, []).append(each.station)
        return heard

    def added_to(self, result: Result, noun: str) -> Result:
        """Say what was heard and what is cleared. Of nothing heard, that is the answer."""
        settings, share = self.area.settings, float(self.is_cleared.mean())
        covered = f"{_share_text(share)} of the search area"
        heard = [
            f"{frequency_hz:.5g} Hz was heard at {listed(names)}."
            for frequency_hz, names in self.heard_at.items()
        ]
        sought_hz = hearing.sought_frequencies_hz(settings, self.done)
        cleared = (
            f"{_transmitter(self.area, noun, sought_hz)} would have been heard, with a chance of "
            f"{100 * self.area.search.wanted_chance:g}% or more, under {covered}. Over all of it "
            f"the mean chance is {_share_text(min(float(self.chances.mean()), 0.99))}."
        )
        headline, warnings = result.headline, list(result.warnings)
        if not (result.detected or heard):
            headline, warnings = f"No {noun} was heard, with {covered} cleared.", []
            cleared += " This rules out a working transmitter, not a miner."
        elif not (result.detected or headline):
            where = listed(name for names in self.heard_at.values() for name in names)
            headline = f"A signal was heard at {where}, but it has no position yet."
        if not self.is_complete:
            warnings.append(
                f"The search is not complete: a {noun} could be unheard under "
                f"{_share_text(1 - share, up=True)} of the area. The search's map shows where."
            )
        if deaf := [each.station for each in self.done if np.isnan(each.noise_a_m)]:
            warnings.append(
                f"At {listed(deaf)} a loop or its noise is missing, so no ground is counted as "
                "cleared from there. Repeat those stations."
            )
        figures = {
            "area_m2": self.area.outline.area,
            "cleared_percent": 100 * share,
            "mean_chance_percent": 100 * float(self.chances.mean()),
            "stations": len(self.stations_m),
            "heard_at": sorted({name for names in self.heard_at.values() for name in names}),
        }
        return replace(
            result,
            headline=headline,
            warnings=warnings,
            findings=[*result.findings, *heard, cleared],
            assumptions=[
                *result.assumptions,
                _assumption(self.area, self.area is not self.planned),
            ],
            parameters={**result.parameters, "search": figures},
        )

    def plot(self, result: Result) -> Plot:
        heard = {name for names in self.heard_at.values() for name in names}
        groups = {"Nothing heard": [name for name in self.stations_m if name not in heard]}
        groups |= {f"Heard {hz:.5g} Hz": names for hz, names in self.heard_at.items()}
        series = [
            _stations(label, names, np.array([self.stations_m[name] for name in names]), group)
            for group, (label, names) in enumerate(groups.items())
            if names
        ]
        for target in result.targets:
            series.append(Series("Estimate", "target", *np.array(target.position_m)[:2, None]))
        return _map(self.area, self.chances, series)

    def next_station(self, here: Step | None) -> Advice | None:
        """Return the best planned station that is still needed, or else one for the largest gap."""
        if self.is_complete:
            return None
        from scipy.spatial import KDTree

        area, steps = self.planned, listening_steps(self.planned.settings)
        reason = f"to widen the search: {_share_text(float(self.is_cleared.mean()))} is cleared"
        if self.area.chances[0] < area.search.wanted_chance:
            reason += ". Stations clear little as they are: listen for longer"
        visited = KDTree(np.array([*self.stations_m.values()])[:, :2])
        least_m = _LEAST_SPACING * area.radius_m
        nearest = KDTree(area.stations_m[:, :2]).query(area.cells_m)[1]
        needed = []
        for number, step in enumerate(steps):
            is_new = (
                step.name not in self.stations_m and visited.query(step.position_m[:2])[0] > least_m
            )
            own = ~self.is_cleared[nearest == number]
            if is_new and own.sum() > _WORTH_A_STATION * len(own):
                needed.append(number)
        if needed:
            likeliest = min(area.tiers[number] for number in needed)
            alike = [steps[number] for number in needed if area.tiers[number] == likeliest]
            step = max(alike[:_GAP_CANDIDATES], key=lambda each: self._finding_rate(each, here))
            return Advice(f"Listen at {step.name} {reason}.", [step])
        gaps_m = area.cells_m[~self.is_cleared]
        places_m = area.reachable_m(gaps_m[:: 1 + len(gaps_m) // _GAP_CANDIDATES])
        if not len(places_m := places_m[visited.query(places_m)[0] > least_m]):
            return None
        heights_m = ground_heights_m(area.settings, np.vstack([places_m, area.cells_m]))
        points_m = np.column_stack([places_m, heights_m[: len(places_m)]]).round(2)
        gains = self._cells_cleared_from(points_m)
        if gains.max() < _WORTH_FILLING * len(area.cells_m) / len(steps):
            return None
        taken = {*self.stations_m, here.name if here else ""}
        name = next(f"L{n:02}" for n in count(len(steps) + 1) if f"L{n:02}" not in taken)
        east_m, north_m, up_m = points_m[gains.argmax()].tolist()
        return Advice(f"Listen at {name} {reason}.", [station_step(name, (east_m, north_m, up_m))])

    def _finding_rate(self, step: Step, here: Step | None) -> float:
        """Return the chance of hearing what is still unheard, for each second that it takes."""
        area, settings = self.area, self.area.settings
        offsets = np.hypot(*(area.cells_m - step.position_m[:2]).T) / area.depth_m
        chance = np.mean((1 - self.chances) * np.interp(offsets, hearing.OFFSETS, area.chances))
        way_m = math.dist(step.position_m[:2], here.position_m[:2]) if here else 0.0
        return float(chance) / (_station_s(settings) + way_m / settings.guidance.walking_speed_m_s)

    def _cells_cleared_from(self, points_m: FloatArray) -> FloatArray:
        """Return how many more cells each station would clear, with the usual noise so far."""
        settings, is_gap = self.area.settings, ~self.is_cleared
        misses = []
        for frequency_hz in hearing.sought_frequencies_hz(settings, self.done):
            known_a_m = [each.noise_a_m for each in hearing.useful_at(frequency_hz, self.done)]
            noise_a_m = np.full(len(points_m), np.median(known_a_m)) if known_a_m else None
            gaps_m = self.area.cells_m[is_gap]
            misses.append(
                hearing.station_misses(settings, points_m, frequency_hz, noise_a_m, gaps_m)
            )
        before = self._missed[..., is_gap]
        after = (hearing.chance_from(before * np.array(own)) for own in zip(*misses, strict=True))
        return np.array([np.sum(chances >= self.area.search.wanted_chance) for chances in after])


_latest: list[tuple[Table, SearchingSettings, Coverage]] = []


def coverage_of(table: Table, settings: SearchingSettings, result: Result) -> Coverage:
    """Keep the last one, which a fit, its plots and its advice all ask for."""
    fitted = with_fitted_rock(settings, result)
    if not (_latest and _latest[0][0] is table and _latest[0][1] == fitted):
        _latest[:] = [(table, fitted, Coverage.of(table, settings, result))]
    return _latest[0][2]


def design(settings: SearchingSettings, noun: str) -> Design:
    """Predict what the listening stations will clear."""
    area, steps = area_of(settings), listening_steps(settings)
    sought_hz = hearing.sought_frequencies_hz(settings)
    misses = (
        hearing.station_misses(settings, area.stations_m, hz, None, area.cells_m)
        for hz in sought_hz
    )
    chances = hearing.chance_from(np.array([reduce(np.multiply, each) for each in misses]))
    share = float(np.mean(chances >= area.search.wanted_chance))
    walking_s = walk_m(steps) / settings.guidance.walking_speed_m_s
    duration_s = len(steps) * _station_s(settings) + walking_s
    wanted = f"{100 * area.search.wanted_chance:g}%"
    findings = [
        f"{_transmitter(area, noun, sought_hz)} is heard from straight above with a chance of "
        f"{_share_text(min(area.chances[0], 0.99))}, under {settings.length(area.depth_m)} of "
        "cover.",
        f"{len(steps)} listening stations, each for the ground within "
        f"{settings.length(area.radius_m)}, would hear it with a chance of {wanted} or more under "
        f"{_share_text(share)} of the search area.",
        f"Listening takes {duration_s / 3600:.1f} hours and {settings.length(walk_m(steps))} of "
        "walking. Locating what is heard takes more stations.",
        _assumption(area),
    ]
    values = {
        "stations": len(steps),
        "depth_m": area.depth_m,
        "hearing_radius_m": area.radius_m,
        "cleared_percent": 100 * share,
        "walk_m": walk_m(steps),
        "duration_s": duration_s,
    }
    stations = _stations("Listening stations", [step.name for step in steps], area.stations_m, 0)
    plot = _map(area, chances, [stations])
    return Design(findings, values, [plot], list(_design_warnings(area)))


def _station_s(settings: SearchingSettings) -> float:
    return settings.design.setup_s + Sensitivity.of(settings).listening_s


def _design_warnings(area: SearchArea) -> Iterator[str]:
    if not area.settings.design.noise_a_m_rthz:
        yield "The simulated site's noise stands in for design.noise_a_m_rthz. Give your site's."
    if area.chances[0] < area.search.wanted_chance:
        yield "Such a transmitter may go unheard even from straight above. Listen for longer."


def _stations(label: str, names: Sequence[str], points_m: FloatArray, group: int) -> Series:
    return Series(label, "measured", points_m[:, 0], points_m[:, 1], group, names)


def _map(area: SearchArea, chances: FloatArray, series: Sequence[Series]) -> Plot:
    values = np.full(area.is_inside.shape, np.nan)
    values[area.is_inside] = 100 * chances
    scale = Axis(f"Chance of hearing {area.search.moment_am2:g} A·m²", "%")
    outline = Series("Search area", "feature", area.outline_m[:, 0], area.outline_m[:, 1])
    raster = Raster(*area.lattice_m, values, scale, (0, 100), 100 * area.search.wanted_chance)
    return Plot("Search", "map", Axis("East", "m"), Axis("North", "m"), [outline, *series], raster)


def _transmitter(area: SearchArea, noun: str, frequencies_hz: Sequence[float]) -> str:
    search, length = area.search, area.settings.length
    level = f"{length(search.depth_m or 0)} deep"
    if search.level_m is not None:
        level = f"at elevation {length(search.level_m, area.depth_m / 10)}"
    on = listed(f"{each_hz:.5g}" for each_hz in frequencies_hz).replace(" and ", " or ")
    return f"A {noun} of {search.moment_am2:g} A·m² {level}, on {on} Hz,"


def _assumption(area: SearchArea, is_fitted: bool = False) -> str:
    conductivities_s_m = hearing.conductivities_s_m(area.settings, area.depth_m)
    rock = " to ".join(dict.fromkeys(f"{each:.2g}" for each in conductivities_s_m[[0, -1]]))
    rock += " S/m" + ", like that over what is located" * is_fitted
    return (
        f"The chance of hearing is for a level loop under rock of {rock}, transmitting while "
        "each station listens. Silence says nothing of a miner who is not transmitting."
    )


def _share_text(share: float, *, up: bool = False) -> str:
    """Round to the cautious side."""
    return f"{(np.ceil if up else np.floor)(round(100 * share, 6)):.0f}%"
