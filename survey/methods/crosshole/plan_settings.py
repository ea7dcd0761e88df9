"""The survey file's sections for acquiring: the views and the simulated site."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from survey.methods.crosshole.holes import Hole
from survey.radio.settings import Frequencies, RadioSurveySettings
from survey.settings import Section, SimulationSettings
from survey.units import Point

HoleNames = Annotated[list[str], Field(min_length=1)]


class View(Section):
    """One pass down the holes. Keys left out come from `[plan]`."""

    name: str | None = Field(None, min_length=1)
    start_m: float = Field(ge=0)
    stop_m: float = Field(ge=0)
    """With `start_m`, the transmitter's run, or in a fan that of the probe that moves."""
    offset_m: float | None = None
    """The receiver's depth less the transmitter's. Left out, the view is parallel."""
    tx_depth_m: float | None = Field(None, ge=0)
    """Hold the transmitter here, for a fan."""
    rx_depth_m: float | None = Field(None, ge=0)
    """Hold the receiver here, for a fan."""
    step_m: float | None = Field(None, gt=0)
    tx_hole: str | None = None
    rx_holes: HoleNames | None = None
    frequencies_hz: Frequencies | None = None
    logging: Literal["step", "continuous"] | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> "View":
        if [self.offset_m, self.tx_depth_m, self.rx_depth_m].count(None) < 2:
            raise ValueError("a view takes only one of offset_m, tx_depth_m and rx_depth_m")
        return self


class Plan(Section):
    tx_hole: str | None = None
    rx_holes: HoleNames | None = None
    frequencies_hz: Frequencies | None = None
    step_m: float = Field(0.3, gt=0)
    logging: Literal["step", "continuous"] = "step"
    speed_m_s: float = Field(0.1, gt=0)
    """Of the probes while logging continuously."""
    depth_tolerance_m: float = Field(0.1, gt=0)
    """How far an encoder may be from the depth asked for, or from the winch's counter."""
    views: list[View] = []


class SimulatedTunnel(Section):
    centre_m: Point
    shape: Literal["arched", "rectangular", "triangular", "elliptical"] = "arched"
    width_m: float = Field(gt=0)
    height_m: float = Field(gt=0)
    relative_permittivity: float = Field(1.0, ge=1)
    conductivity_s_m: float = Field(0.0, ge=0)


class CrossholeSimulation(SimulationSettings):
    relative_permittivity: float = Field(12.0, ge=1)
    conductivity_s_m: float = Field(0.005, ge=0)
    tunnels: list[SimulatedTunnel] = []
    """Each is level, and square to the section being measured."""
    unevenness: float = Field(0.01, ge=0, le=0.2)
    """The standard deviation of the rock's permittivity, as a fraction of it."""
    gain_db: float = 0.0
    """Of amplifiers, cables and antennas together."""
    noise_v_rthz: float = Field(2e-9, ge=0)
    """At the receiver. An analyser is taken to send 0.1 V."""


class FieldSettings(RadioSurveySettings):
    """What the plan, the rig and the simulated site need of a cross-hole survey file."""

    antenna: Literal["dipole", "loop"]
    holes: dict[str, Hole] = {}
    plan: Plan = Plan()
    simulation: CrossholeSimulation = CrossholeSimulation()

    @property
    def polarization(self) -> Literal["TE", "TM"]:
        return "TE" if self.antenna == "dipole" else "TM"
