"""Seeded, simulated surveys of mines with rails, pipes, hum and several miners.

The fields come from `mine_fields`. A pipe's comes from `LongConductor`, which a fit uses only
for declared obstacles, and no survey here declares one.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy import special

from models.induction.earth import LayeredEarth
from models.induction.obstacles.long_conductor import LongConductor
from survey.core.table import Table
from tests.support import mine_fields as fields
from tests.support.beacon_surveys import holds

FREQUENCIES_HZ = (630.0, 1050.0, 1950.0, 3030.0)


@dataclass(frozen=True)
class MineSurvey:
    table: Table
    positions_m: np.ndarray
    """(miners, 3)."""
    conductor_azimuth_deg: float | None = None

    def save(self, path):
        columns = self.table.columns.items()
        plain = {name: each.astype(str) if each.dtype == object else each for name, each in columns}
        np.savez(
            path, truth=self.positions_m, azimuth=self.conductor_azimuth_deg or np.nan, **plain
        )

    @classmethod
    def load(cls, path):
        with np.load(path) as file:
            stored = {
                name: each.astype(object) if each.dtype.kind == "U" else each
                for name, each in file.items()
            }
        positions_m, azimuth_deg = stored.pop("truth"), float(stored.pop("azimuth"))
        return cls(Table(stored), positions_m, None if np.isnan(azimuth_deg) else azimuth_deg)


class _Site:
    """Depth 60 to 250 m, induction number 0.5 to 4, peak signal 40 to 400 times the noise."""

    electrodes = ()

    def __init__(self, rng, depths_m=(60, 250), is_pillar=False):
        self.rng, self.depth_m = rng, rng.uniform(*depths_m)
        self.frequency_hz = rng.choice(FREQUENCIES_HZ)
        self.g2 = 1j * (self.log_uniform(0.5, 4) / self.depth_m) ** 2
        self.conductivity_s_m = self.g2.imag / (2 * np.pi * self.frequency_hz * fields.MU_0)
        self.position_m = self.depth_m * np.append(rng.uniform(-0.4, 0.4, 2), -1)
        self.azimuth = rng.uniform(0, 2 * np.pi)
        self.left = np.array([-np.cos(self.azimuth), np.sin(self.azimuth), 0])
        self.sides_m = rng.uniform(20, 40, 2) if is_pillar else np.full(2, 0.5)
        self.axis = self.lean()
        self.loop = fields.loop_elements(
            self.position_m, self.axis, self.sides_m, self.azimuth, 600
        )
        self.points_m = self.grid(np.zeros(2), self.depth_m)
        self.signal_to_noise = self.log_uniform(40, 400)

    def log_uniform(self, low, high):
        return np.exp(self.rng.uniform(np.log(low), np.log(high)))

    def lean(self):
        axis = np.append(self.rng.normal(0, np.radians(3), 2), 1)
        return axis / np.linalg.norm(axis)

    def grid(self, centre_m, half_width_m):
        steps = np.linspace(-half_width_m, half_width_m, 5)
        rows = [(east, north) for n, north in enumerate(steps) for east in steps[:: (-1) ** n]]
        places_m = centre_m + rows + self.rng.normal(0, 0.04 * half_width_m, (25, 2))
        return np.column_stack([places_m, np.ones(25)])

    def road(self):
        """Fifteen stations along a road that winds a little and passes to one side."""
        along, wind = np.linspace(-1.5, 1.5, 15), self.rng.choice([0, 0.03, 0.1])
        self.road_offset_m = self.depth_m * self.rng.uniform(0.1, 0.5) * self.rng.choice([-1, 1])
        aside_m = self.road_offset_m + self.depth_m * wind * np.sin(2 * along + self.azimuth)
        ahead = np.cross(self.left, [0, 0, 1])
        self.points_m = self.position_m * [1, 1, 0] + np.outer(aside_m, self.left) + [0, 0, 1]
        self.points_m += np.outer(self.depth_m * (along + self.rng.uniform(-0.3, 0.3)), ahead)

    def neighbour(self, position_m):
        """Return the elements of a second miner's antenna."""
        axis = self.lean()
        return fields.loop_elements(position_m, axis, (0.5, 0.5), 0, 600 * self.log_uniform(0.5, 2))

    def ready_for_sheet(self):
        """Level the loop, and return the source as `sheet_field` takes it."""
        self.loop = fields.loop_elements(self.position_m, np.eye(3)[2], self.sides_m, 0, 600)
        return 600

    def field(self):
        return fields.wire_field(*self.loop, self.points_m, self.g2)

    def rail_field(self, gaps_m=(2, 5), contacts_ohm_m=(3, 50), does_end=False):
        rng = self.rng
        offset_m = rng.choice([-1, 1]) * (self.sides_m[1] / 2 + rng.uniform(*gaps_m))
        ends_m = 6 * self.depth_m * np.array([-1.0, 1.0])
        if does_end:
            ends_m[0] = -rng.uniform(0, self.depth_m)
            ends_m[1] = rng.choice([ends_m[1], rng.uniform(0.5, 2) * self.depth_m])
        line = self.position_m + offset_m * self.left, self.azimuth, ends_m
        medium = self.g2, self.conductivity_s_m, self.log_uniform(*contacts_ohm_m)
        elements = fields.rail_elements(self.loop, *line, *medium, self.electrodes)
        is_level = not np.ptp(self.points_m[:, 2])
        parts_m = [self.points_m] if is_level else self.points_m[:, None]
        return np.vstack([fields.level_wire_field(*elements, each, self.g2) for each in parts_m])

    def phases(self):
        return np.exp(2j * np.pi * self.rng.random((len(self.points_m), 1)))

    def table(self, signal, peak=None, frequency_hz=None, noise_shares=(1, 1, 1), extra=0):
        peak = np.linalg.norm(signal, axis=1).max() if peak is None else peak
        noise = np.tile(noise_shares, (len(signal), 1)) * peak / self.signal_to_noise
        draws = self.rng.normal(size=(*signal.shape, 2)) @ [1, 1j]
        values = (signal * self.phases() + noise * (draws + extra)).ravel()
        names = np.array([f"S{number + 1:02}" for number in range(len(signal))], object)
        places = zip(("x_m", "y_m", "z_m"), self.points_m.repeat(3, axis=0).T, strict=True)
        return Table(
            {
                "station": names.repeat(3),
                **dict(places),
                "axis": np.array(list("xyz") * len(signal), object),
                "frequency_hz": np.full(len(values), frequency_hz or self.frequency_hz),
                "magnitude_a_m": np.abs(values),
                "phase_deg": np.angle(values, deg=True),
                "noise_a_m": noise.ravel(),
            }
        )

    def survey(self, signal, has_conductor=False, **options):
        azimuth_deg = np.degrees(self.azimuth) % 180 if has_conductor else None
        return MineSurvey(self.table(signal, **options), self.position_m[None], azimuth_deg)


class _CableSite(_Site):
    """The miner has a level cable, a third of the depth to a whole depth long, along his entry."""

    def __init__(self, rng, depths_m=(60, 250), is_pillar=False):
        super().__init__(rng, depths_m)
        self.sides_m = np.array([self.depth_m * rng.uniform(0.3, 1), 0])
        run_m = self.sides_m[0] * np.cross(self.left, [0, 0, 1])
        self.loop = fields.cable_elements(self.position_m, run_m, 1.0)
        self.electrodes = [(self.position_m + sign * run_m / 2, sign) for sign in (-1, 1)]

    def neighbour(self, position_m):
        turn = self.rng.uniform(0, np.pi)
        run_m = self.sides_m[0] * np.array([np.sin(turn), np.cos(turn), 0])
        return fields.cable_elements(position_m, run_m, self.log_uniform(0.5, 2))

    def ready_for_sheet(self):
        turn = self.rng.uniform(0, 2 * np.pi)
        self.left = np.array([-np.cos(turn), np.sin(turn), 0])
        return self.loop


def clean(rng, make=_Site):
    site = make(rng)
    return site.survey(site.field())


def clean_road(rng):
    site = _Site(rng)
    site.road()
    return site.survey(site.field())


def pillar_loop(rng):
    site = _Site(rng, (60, 100), is_pillar=True)
    return site.survey(site.field())


def rail(rng, make=_Site, **options):
    site = make(rng, is_pillar=True)
    return site.survey(site.field() + site.rail_field(**options), True)


def rail_that_ends(rng):
    return rail(rng, does_end=True)


def rail_further_off(rng):
    return rail(rng, gaps_m=(10, 60))


def rail_poorly_earthed(rng):
    return rail(rng, contacts_ohm_m=(200, 5000))


def rail_magnitudes(rng):
    whole = rail(rng)
    table = Table({name: each for name, each in whole.table.columns.items() if name != "phase_deg"})
    return MineSurvey(table, whole.positions_m, whole.conductor_azimuth_deg)


def pipe_along_road(rng):
    site = _Site(rng)
    site.road()
    offset_m = site.road_offset_m + rng.choice([-1, 1]) * rng.uniform(4, 15)
    point_m = site.position_m * [1, 1, 0] + offset_m * site.left - [0, 0, 1.2]
    pipe = LongConductor(
        point_m, np.degrees(site.azimuth), 0.15, 5e6, 100, 0.006, site.log_uniform(10, 5000)
    )
    earth = LayeredEarth.half_space(site.conductivity_s_m)
    added = pipe.secondary_tensor(
        site.position_m, site.points_m, earth=earth, frequency_hz=site.frequency_hz
    )
    return site.survey(site.field() + added @ (600 * site.axis), True)


def conductive_side(rng, make=_Site):
    """A sheet of 1 to 5 S, whose edge passes within half a depth of the middle of the grid."""
    site = make(rng)
    conductance_s, edge_m = rng.uniform(1, 5), rng.uniform(-0.5, 0.5) * site.depth_m

    def conductance_at(east_m, north_m):
        beyond_m = east_m * site.left[0] + north_m * site.left[1] - edge_m
        return conductance_s * special.expit(beyond_m / (0.06 * site.depth_m))

    source, medium = site.ready_for_sheet(), (site.g2, site.conductivity_s_m)
    added = fields.sheet_field(site.position_m, source, conductance_at, site.points_m, *medium)
    return site.survey(site.field() + added)


def _two_miners(rng, is_one_frequency, make=_Site, has_rail=False):
    """At one level, 100 to 250 m apart, with moments that differ by up to a factor of two."""
    site = make(rng, is_pillar=has_rail)
    apart_m = rng.uniform(100, 250)
    other_m = site.position_m + apart_m * site.left
    site.points_m = site.grid((site.position_m + other_m)[:2] / 2, 0.8 * site.depth_m + apart_m / 3)
    loop = site.neighbour(other_m)
    other_hz = rng.choice([each for each in FREQUENCIES_HZ if each != site.frequency_hz])
    g2 = site.g2 * (1 if is_one_frequency else other_hz / site.frequency_hz)
    first, second = site.field(), fields.wire_field(*loop, site.points_m, g2)
    first = first + site.rail_field() if has_rail else first
    if is_one_frequency:
        table = site.table(first + second * site.phases())
    else:
        table = Table.concatenate([site.table(first), site.table(second, frequency_hz=other_hz)])
    return MineSurvey(table, np.array([site.position_m, other_m]))


def two_frequencies(rng):
    return _two_miners(rng, False)


def two_on_one_frequency(rng, make=_Site):
    return _two_miners(rng, True, make)


def two_frequencies_and_rail(rng):
    return _two_miners(rng, False, has_rail=True)


def two_on_one_frequency_and_rail(rng):
    return _two_miners(rng, True, has_rail=True)


def _hum(site, peak):
    """A line across the stations or beside them, whose current varies by 15%."""
    point_m = site.rng.uniform(-1.5, 1.5) * site.depth_m * site.left + [
        0,
        0,
        site.rng.uniform(8, 20),
    ]
    field = fields.power_line_field(point_m, site.azimuth, site.points_m, site.g2)
    field *= site.rng.lognormal(0, 0.15, (len(field), 1))
    return field * site.phases() * peak / np.linalg.norm(field, axis=1).max()


def hum_only(rng, make=_Site):
    site = make(rng)
    return MineSurvey(site.table(_hum(site, site.log_uniform(0.1, 1)), peak=1.0), np.empty((0, 3)))


def hum_and_beacon(rng, make=_Site):
    site = make(rng)
    field = site.field()
    return site.survey(field + _hum(site, site.log_uniform(0.1, 1) * np.abs(field).max()))


def hum_and_rail(rng):
    site = _Site(rng, is_pillar=True)
    field, azimuth_deg = site.field() + site.rail_field(), np.degrees(site.azimuth) % 180
    site.azimuth = rng.uniform(0, 2 * np.pi)
    site.left = np.array([-np.cos(site.azimuth), np.sin(site.azimuth), 0])
    table = site.table(field + _hum(site, site.log_uniform(0.1, 1) * np.abs(field).max()))
    return MineSurvey(table, site.position_m[None], azimuth_deg)


def sferics_only(rng):
    """Bursts of up to 30 times the noise, each from one direction, at a third of the stations."""
    site = _Site(rng)
    turn = rng.uniform(0, np.pi, 25)
    sizes = (rng.random(25) < 1 / 3) * np.exp(rng.uniform(0, np.log(30), 25))
    bursts = np.column_stack([np.sin(turn), np.cos(turn), rng.normal(0, 0.3, 25)]) * sizes[:, None]
    options = {"peak": 1.0, "noise_shares": (1, 1, 0.4), "extra": bursts * site.phases()}
    return MineSurvey(site.table(np.zeros((25, 3)), **options), np.empty((0, 3)))


def wandering_gnss(rng):
    """Errors of 3 m across and 5 m in height, correlated over five stations, and not stated."""
    site = _Site(rng)
    site.points_m[:, 2] = 25.0
    field, lags = site.field(), np.abs(np.subtract.outer(np.arange(25), np.arange(25)))
    site.points_m += np.linalg.cholesky(np.exp(-lags / 5)) @ rng.normal(size=(25, 3)) * [3, 3, 5]
    return site.survey(field)


def uneven_gain(rng):
    """A smooth variation of 2 to 10% from the middle to the edge, under a strong signal."""
    site = _Site(rng)
    site.signal_to_noise *= 5
    waves = np.sin(site.points_m @ site.left / site.depth_m + rng.uniform(-1, 1))
    return site.survey(site.field() * (1 + rng.uniform(0.02, 0.1) * waves)[:, None])


def ordinary_day(rng, has_rail=False):
    """Sixteen stations on uneven ground, with errors of heading, position and each loop's gain."""
    site = _Site(rng, is_pillar=True)
    site.points_m = site.points_m[np.sort(rng.permutation(25)[:16])]
    site.points_m[:, 2] += rng.uniform(0, 0.15 * site.depth_m, 16)
    east, north, up = (site.field() + (site.rail_field() if has_rail else 0)).T
    turn = rng.normal(0, np.radians(3), 16)
    turned = [
        east * np.cos(turn) - north * np.sin(turn),
        east * np.sin(turn) + north * np.cos(turn),
    ]
    site.points_m += rng.normal(0, 1.5, (16, 3))
    return site.survey(np.column_stack([*turned, up]) * rng.normal(1, 0.02, 3), has_rail)


def ordinary_day_and_rail(rng):
    return ordinary_day(rng, True)


def mine_survey(kind, seed):
    """Return one site of a kind: the name of a function here, after "cable_" for a cable's."""
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
    if kind.startswith("cable_"):
        return globals()[kind.removeprefix("cable_")](rng, _CableSite)
    return globals()[kind](rng)


def figures(surveys, results):
    """Return a study's figures, each in percent.

    `placed`: every miner has a target within 8% of his depth. `named`: a conductor is named, within
    20 degrees of its bearing. `extra`: there are more targets than miners. `troubled`: that, or any
    warning. `misled`: there is a target, yet some miner lies beyond three times the intervals of
    every target and alternative.
    """
    errors, covered = [], []
    shares = {name: [] for name in ("placed", "misled", "named", "extra", "troubled")}
    for survey, result in zip(surveys, results, strict=True):
        left, misses = list(result.targets), []
        for true_m in survey.positions_m:
            target = min(left, key=lambda each: math.dist(each.position_m, true_m), default=None)
            left = [each for each in left if each is not target]
            covered += [False] * 3 if target is None else holds(target, true_m).tolist()
            errors += [(target.position_m - true_m) / true_m[2]] if target else []
            misses.append(np.linalg.norm(errors[-1]) if target else np.inf)
        shares["placed"] += [max(misses) < 0.08] if misses else []
        places = [*result.targets, *result.alternatives]
        held = [any(holds(each, at_m, 3).all() for each in places) for at_m in survey.positions_m]
        shares["misled"] += [bool(places) and not all(held)] if held else []
        if survey.conductor_azimuth_deg is not None:
            turn_deg = (
                result.parameters.get("conductor_azimuth_deg", np.nan)
                - survey.conductor_azimuth_deg
            )
            shares["named"].append(abs((turn_deg + 90) % 180 - 90) < 20)
        shares["extra"].append(bool(left))
        shares["troubled"].append(bool(left or result.warnings))
    found = {
        name: 100 * np.mean(each) for name, each in ({"coverage": covered} | shares).items() if each
    }
    if errors:
        squares = np.mean(np.square(errors), axis=0)
        found = {"across": 100 * squares[:2].sum() ** 0.5, "depth": 100 * squares[2] ** 0.5} | found
    return found
