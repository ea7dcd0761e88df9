"""The traces that the rig would bring back from stations not yet visited."""

from collections.abc import Sequence

import numpy as np

from daq.oscilloscope import DIVISIONS, TIMEBASES_S, ScopeOptions
from models.arrays import FloatArray
from survey.methods.pulse.calibration import calibrate
from survey.methods.pulse.gates import Gates
from survey.methods.pulse.settings import PulseSettings
from survey.methods.pulse.traces import Traces
from survey.rig import Step
from survey.table import Table


def sample_times_s(settings: PulseSettings) -> FloatArray:
    """Return the oscilloscope's samples up to the window's end. One division precedes the pulse."""
    receiver = settings.receiver
    spec = settings.instruments.get(receiver.instrument or "")
    points = int((spec.options if spec else {}).get("points", ScopeOptions().points))
    timebase_s = next(each for each in TIMEBASES_S if (DIVISIONS - 1) * each >= receiver.window_s)
    times_s = timebase_s * (np.arange(points) * DIVISIONS / points - 1)
    return times_s[times_s <= receiver.window_s]


def planned_traces(
    settings: PulseSettings, steps: Sequence[Step], noise_v: float, gate_count: int
) -> Traces:
    """Return blank traces. The noise is that of one sample, after stacking."""
    gates, sensors = Gates.of(sample_times_s(settings), gate_count), settings.receiver.sensors
    heading = {"heading_deg": settings.receiver.heading_deg}
    traces = Table.from_rows(
        [
            {**step.place, **heading, "sensor": sensor.name, "axis": sensor.axis, "signal_v": 0.0}
            for step in steps
            for sensor in sensors
        ]
    )
    trace, gate = np.divmod(np.arange(len(traces) * len(gates.sizes)), len(gates.sizes))
    table = traces.select(trace).with_columns(
        time_s=gates.times_s[gate],
        gate_s=gates.widths_s[gate],
        noise_v=noise_v / np.sqrt(gates.sizes[gate]),
    )
    return Traces(calibrate(table, settings), settings)
