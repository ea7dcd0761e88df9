"""What might fill a tunnel, when the survey file does not insist."""

import math
from dataclasses import dataclass

from survey.methods.crosshole.fit.unknowns import Unknown
from survey.methods.crosshole.settings import CrossholeSettings
from survey.methods.crosshole.shape.scatterers import FILL_NAMES

_METAL_S_M = 100.0
# Fill trades against size, and small faults of calibration can tip that trade. So air that was only
# assumed gives way easily, but a fill that the crew stated gives way only to overwhelming evidence.
_DOUBT_IF_ASSUMED, _DOUBT_IF_STATED = 0.2, 1e-6


@dataclass(frozen=True)
class Fill:
    prior: float
    """How often it is met, before any reading."""
    ranges: tuple[tuple[float, float], ...] = ()
    """The mean and spread of its permittivity and of its conductivity. Empty: as stated."""

    def applied(self, unknowns: list[Unknown]) -> list[Unknown]:
        freed = {
            name: Unknown(name, mean, sd / 3, least, math.inf, (mean, sd))
            for name, least, (mean, sd) in zip(FILL_NAMES, (1, 0), self.ranges, strict=False)
        }
        return [freed.get(u.name, u) for u in unknowns]


def is_stated(settings: CrossholeSettings) -> bool:
    return bool(settings.target.model_fields_set & {"relative_permittivity", "conductivity_s_m"})


def possible_fills(settings: CrossholeSettings) -> list[Fill]:
    """Return the stated fill; then, unless `[fit]` rules on it, one near it, rubble and water."""
    target, ground = settings.target, settings.ground
    is_ruled = any(getattr(settings.fit, name) for name in FILL_NAMES)
    if is_ruled or target.conductivity_s_m > _METAL_S_M:
        return [Fill(1.0)]
    loss_s_m = ground.conductivity_s_m + 0.002
    near = (
        (target.relative_permittivity, 1 + target.relative_permittivity / 4),
        (target.conductivity_s_m, loss_s_m + target.conductivity_s_m),
    )
    rubble_permittivity = (1 + ground.relative_permittivity) / 2
    rubble = (rubble_permittivity, rubble_permittivity / 2), (loss_s_m, 2 * loss_s_m)
    water = (81, 4), (0.04, 0.1)
    doubt = _DOUBT_IF_STATED if is_stated(settings) else _DOUBT_IF_ASSUMED
    return [Fill(1 - doubt), Fill(doubt / 2, near), Fill(doubt / 4, rubble), Fill(doubt / 4, water)]
