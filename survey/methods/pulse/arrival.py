"""Whether the traces hold a pulse, and how long it took to diffuse, knowing no geometry."""

from typing import NamedTuple

import numpy as np
from scipy import special

from survey.fitting.readings import Groups, label
from survey.methods.pulse.traces import Traces

_TRIAL_WINDOWS = np.geomspace(0.003, 30, 28)
_FALSE_ALARMS = 1e-7


class Arrival(NamedTuple):
    diffusion_time_s: float
    """Rough: it includes the way across as well as the way up."""
    chance: float
    """That noise would match as well, at any one diffusion time."""

    @property
    def is_clear(self) -> bool:
        return self.chance < _FALSE_ALARMS


def arrival(traces: Traces, delay_s: float) -> Arrival:
    """Match each trace with a plane wave's pulse and its companion, for many diffusion times."""
    s, matrix = traces.weights(delay_s)
    readings, groups = traces.readings, Groups(label(traces.trace))
    data, times_s = readings.values.real, traces.latest_s * _TRIAL_WINDOWS
    root = np.sqrt(np.outer(s, times_s))
    first, second = ((matrix @ (np.exp(-root) * shape)).real for shape in (1, root))
    explained = np.zeros((len(groups), len(times_s)))
    for _ in range(2):  # Gram and Schmidt's method.
        first = first / np.sqrt(groups.sum(first**2) + 1e-300)[groups.index]
        explained += groups.sum(first * data[:, None]) ** 2
        first = second - first * groups.sum(first * second)[groups.index]
    # Each trace has about one vote, so that no spoiled one decides.
    best = (explained / (groups.sum(data**2) + 10 * groups.sizes)[:, None]).sum(axis=0).argmax()
    gain, used = explained[:, best].sum(), 2 * len(groups)
    spare = len(data) - used
    if spare < 1:
        return Arrival(float(times_s[best]), 1.0)
    variance = max((data @ data - gain) / spare, 1.0 if readings.noise_is_stated else 1e-12)
    chance = special.fdtrc(used, spare, gain / used / variance)
    return Arrival(float(times_s[best]), float(chance))
