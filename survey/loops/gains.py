"""Each loop's gain and phase, from its response to a known field or voltage."""

import cmath
import math
from collections.abc import Sequence

from survey.loops.response import volts_per_a_m
from survey.loops.settings import Loop


def loop_gains(
    loops: Sequence[Loop],
    outputs_v: Sequence[complex],
    frequency_hz: float,
    *,
    field_a_m: float | None,
    input_v: float | None,
) -> dict[str, float]:
    """Return survey-file keys. Give the field along each loop, or the volts into its amplifier."""
    changes = {}
    for number, (loop, output_v) in enumerate(zip(loops, outputs_v, strict=True)):
        bare = loop.model_copy(update={"gain": 1.0, "phase_deg": 0.0})
        gain = output_v / (input_v or (field_a_m or 0) * complex(volts_per_a_m(bare, frequency_hz)))
        changes[f"receiver.loops.{number}.gain"] = float(f"{abs(gain):.5g}")
        changes[f"receiver.loops.{number}.phase_deg"] = round(math.degrees(cmath.phase(gain)), 2)
    return changes
