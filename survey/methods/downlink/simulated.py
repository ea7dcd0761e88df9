"""What the survey file's simulated receiver reads."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from daq.clock import Clock
from models.arrays import ComplexArray, FloatArray
from models.induction.earth import LayeredEarth
from models.induction.obstacles.long_conductor import LongConductor
from survey.core.rig import Step
from survey.core.site import Truth
from survey.induction.receiver.response import receiver_axes
from survey.induction.receiver.site import LoopSite
from survey.induction.target.explanations.base import line_axes
from survey.induction.target.ground import Surface
from survey.induction.target.obstacles import obstacle_model
from survey.induction.target.place import at_depth, planned_middle_m
from survey.induction.target.settings import SimulatedPowerLine
from survey.induction.target.simulated import PlacedSheet, hum_sources
from survey.induction.wires.source import SurfaceSource, simulated_fields_a_m, surface_under
from survey.methods.downlink.emitters import Emitters, shape_of
from survey.methods.downlink.rails import rail_fields_a_m
from survey.methods.downlink.settings import DownlinkSettings, DownlinkSimulation
from survey.methods.downlink.sheet import SheetWires


def planned_surface(settings: DownlinkSettings) -> Surface:
    sources, plan = [shape_of(source) for source in settings.sources], settings.plan
    centres_m = [station.position_m for station in plan.stations]
    centres_m += [tuple(planned_middle_m(plan))] if plan.grid or not (sources or centres_m) else []
    loops = [SurfaceSource("circle", np.array([centre_m])) for centre_m in centres_m]
    return surface_under([*sources, *loops], settings.ground)


def site(settings: DownlinkSettings, clock: Clock) -> LoopSite:
    def field_at(step: Step, frequency_hz: float) -> ComplexArray:
        return np.ravel(true_field_a_m(settings, np.array([step.position_m]), frequency_hz))

    def hum_at(line: SimulatedPowerLine, step: Step, frequency_hz: float) -> ComplexArray:
        ahead_m = line_axes(math.radians(line.azimuth_deg))[0]
        surface = planned_surface(settings)
        point_m = at_depth(surface, *line.point_m, -line.height_m)
        wire = SurfaceSource("line", np.array([point_m, point_m + ahead_m]))
        fields = simulated_fields_a_m([wire], surface, settings.simulation, frequency_hz)
        return np.asarray(_frame(settings.simulation) @ fields[0])

    hum = hum_sources(settings, settings.simulation, hum_at)
    return LoopSite(settings, clock, field_at, truth(settings), hum)


def _frame(simulation: DownlinkSimulation) -> FloatArray:
    return receiver_axes(simulation.heading_deg, simulation.pitch_deg, simulation.roll_deg)


def _scattered_a_m(
    simulation: DownlinkSimulation,
    sources: Sequence[SurfaceSource],
    surface: Surface,
    frequency_hz: float,
) -> ComplexArray:
    """What the rails and the conductive ground add, for 1 A in each source."""
    receiver_m = surface.level(np.array(simulation.position_m))
    earth = LayeredEarth(simulation.conductivities_s_m, simulation.interface_depths_m)
    fields = np.zeros((len(sources), 3), complex)
    for given in simulation.obstacles:
        rail = obstacle_model(given, surface)
        assert isinstance(rail, LongConductor)
        fields += rail_fields_a_m(rail, sources, surface, receiver_m, earth, frequency_hz)
    if side := simulation.conductive_side:
        sheet, _, azimuth_rad, edge_m = PlacedSheet.over(
            receiver_m, side, surface, earth, frequency_hz
        )
        spectra = SheetWires(sources, surface, receiver_m).spectra(receiver_m, azimuth_rad)
        fields += sheet.downlink(-receiver_m[2], edge_m, spectra) @ line_axes(azimuth_rad)
    return np.asarray(fields @ surface.axes)


def true_field_a_m(
    settings: DownlinkSettings, points_m: FloatArray, frequency_hz: float
) -> ComplexArray:
    """Return (n, 3): H along the receiver's own axes, from the wire that each point stands for."""
    simulation = settings.simulation
    sources, drives_a = zip(*map(Emitters.planned(settings).at, points_m), strict=True)
    surface = planned_surface(settings)
    fields = simulated_fields_a_m(sources, surface, simulation, frequency_hz)
    if frequency_hz:
        fields += _scattered_a_m(simulation, sources, surface, frequency_hz)
    # Seeded by its place, so that a wire errs alike each time that it is read.
    seeds = ([simulation.seed, zlib.crc32(point_m.tobytes())] for point_m in points_m)
    errors = np.array([np.random.default_rng(seed).normal() for seed in seeds])
    gains = simulation.gain * np.exp(errors * simulation.strength_sd_percent / 100)
    return np.asarray((drives_a * gains)[:, None] * fields @ _frame(simulation).T)


def truth(settings: DownlinkSettings) -> Truth:
    simulation = settings.simulation
    if not simulation.gain:
        return Truth([])
    known = simulation.model_dump(include={"heading_deg", "pitch_deg", "roll_deg", "gain"})
    return Truth([simulation.position_m], known)
