"""Finds a null from a miner's yes-or-no signals.

The cables carry cos(b) and -sin(b) of a strength, so the ratio is tan(b). As this balance b turns,
the field's square is a sinusoid. The silence is therefore centred on the minimum, whatever the
miner's hearing and however shallow conduction makes the null.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

IsSilent = Callable[[float, float], bool]
"""Sends a balance, in radians, at a share of full strength, and returns the miner's answer."""

_COARSE_RAD = math.pi / 6
_FIRST_STRENGTH, _LEAST_STRENGTH = 1 / 8, 1 / 64
_NARROW_RAD = math.radians(4)  # The balance of two amplifiers is no truer than such a bracket.
_STEPS = 4
_OUTSIDE = 2.4  # Half-widths from the middle, where the tone is sure to be heard.
# Balances whose answers are known, in half-widths and in an order that cannot be guessed.
_TRIALS = (_OUTSIDE, 0.0, 0.3, -_OUTSIDE, -0.3, _OUTSIDE, -_OUTSIDE, -_OUTSIDE, 0.0, 0.2)
_EDGE_WANDER = 0.1  # Of the half-width, in the middle, if the ear's threshold wanders by 15%.


class NoNull(Exception):
    """The flag of the reading that records the failure, and what the crew should do."""

    def __init__(self, flag: str, remedy: str) -> None:
        super().__init__(remedy)
        self.flag = flag


@dataclass(frozen=True)
class Bracket:
    low_rad: float
    high_rad: float
    strength: float
    step_rad: float = 0.0
    """The last step of the search for each edge."""

    @property
    def middle_rad(self) -> float:
        return (self.low_rad + self.high_rad) / 2

    @property
    def half_width_rad(self) -> float:
        return (self.high_rad - self.low_rad) / 2

    @property
    def noise_rad(self) -> float:
        # A bracket that came out narrower than was expected is no truer for that.
        half_rad = max(self.half_width_rad, self.step_rad * 2**_STEPS / _OUTSIDE)
        return math.hypot(_EDGE_WANDER * half_rad, self.step_rad / math.sqrt(24))


def brackets(is_silent: IsSilent, count: int) -> Iterator[Bracket]:
    """Close in on the null, test the miner's answers, then bracket it so many times."""
    found = _narrowed(is_silent, _first_bracket(is_silent))
    _test_answers(is_silent, found)
    for _ in range(count):
        yield _again(is_silent, found)


def _first_bracket(is_silent: IsSilent) -> Bracket:
    """Change the strength until some balances are silent and others are not."""
    strength, factor = _FIRST_STRENGTH, 2.0
    balances = [_COARSE_RAD * (index - 2.5) for index in range(6)]
    last_was_silent = None
    while _LEAST_STRENGTH <= strength <= 1 and factor > 1.1:
        silent = [is_silent(balance, strength) for balance in balances]
        if any(silent) and not all(silent):
            return _round_longest_silence(is_silent, balances, silent, strength)
        if last_was_silent not in (None, silent[0]) or factor < 2:
            factor = math.sqrt(factor)
        last_was_silent = silent[0]
        strength *= factor if silent[0] else 1 / factor
    if strength > 1:
        raise NoNull(
            "unheard", "The miner never heard the tone. Raise the current or move the cables."
        )
    raise NoNull(
        "no-null",
        "The miner never signalled a null. If signals can get through, lower the current or the "
        "frequency.",
    )


def _round_longest_silence(
    is_silent: IsSilent, balances: list[float], silent: list[bool], strength: float
) -> Bracket:
    runs = [(silent[start:] + silent[:start]).index(False) for start in range(len(silent))]
    first_rad = balances[runs.index(max(runs))]
    last_rad = first_rad + (max(runs) - 1) * _COARSE_RAD
    low_rad = _edge(is_silent, first_rad, -_COARSE_RAD, strength, 3)
    return Bracket(low_rad, _edge(is_silent, last_rad, _COARSE_RAD, strength, 3), strength)


def _edge(is_silent: IsSilent, inside: float, stride: float, strength: float, steps: int) -> float:
    """Bisect between a silent balance and one, a stride away, that is heard."""
    for _ in range(steps):
        stride /= 2
        inside += stride * is_silent(inside + stride, strength)
    return inside + stride / 2


def _narrowed(is_silent: IsSilent, found: Bracket) -> Bracket:
    """Find a strength that could double, since a silence that is barely open has vague edges."""
    middle_rad, half_rad, strength = found.middle_rad, found.half_width_rad, found.strength
    while 2 * strength <= 1 and half_rad > _NARROW_RAD:
        if not is_silent(middle_rad, min(4 * strength, 1.0)):
            break
        strength, half_rad = 2 * strength, math.asin(math.sin(half_rad) / 2)
    is_untried = strength == found.strength and 2 * strength <= 1 and half_rad < _COARSE_RAD
    if is_untried and not is_silent(middle_rad, 2 * strength):
        strength, half_rad = strength / 2, _COARSE_RAD
    return _again(is_silent, Bracket(middle_rad - half_rad, middle_rad + half_rad, strength))


def _again(is_silent: IsSilent, found: Bracket) -> Bracket:
    stride = min(_OUTSIDE * found.half_width_rad, math.pi / 2)
    low_rad, high_rad = (
        _edge(is_silent, found.middle_rad, side * stride, found.strength, _STEPS)
        for side in (-1, 1)
    )
    return Bracket(low_rad, high_rad, found.strength, stride / 2**_STEPS)


def _test_answers(is_silent: IsSilent, found: Bracket) -> None:
    """Allow one slip, which chance knocks would match once in a hundred tries."""
    wrong = 0
    for trial in _TRIALS:
        offset_rad = min(max(trial * found.half_width_rad, -math.pi / 2), math.pi / 2)
        wrong += is_silent(found.middle_rad + offset_rad, found.strength) != (abs(trial) < 1)
        if wrong > 1:
            raise NoNull(
                "erratic",
                "The signals do not follow the ratio. They may not be the miner's; if they are, "
                "give longer to answer, or lower the frequency.",
            )


def currents(balance_rad: float) -> tuple[float, float]:
    """Return each cable's share of the strength, positive along the pair's azimuth."""
    balance_rad = math.remainder(balance_rad, math.pi)
    return math.cos(balance_rad), -math.sin(balance_rad)
