"""Is the signal good: the live meters, the null meter, the search and the instruments' health."""

import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace

from rich.text import Text

from survey.acquisition.events import SILENCE
from survey.console.chart import draw_chart
from survey.console.lines import Lines, bar, fitted, flowed, heading, line, wrapped
from survey.console.messages import duration, with_prefix
from survey.console.scene import Scene
from survey.console.setup_entries import unmeasured_hz
from survey.core.rig import Heard, Level, Sighting
from survey.core.units import length_text

_GRADES = ((30.0, "GOOD", "good-tag"), (10.0, "FAIR", "chosen"), (4.0, "WEAK", "warn-tag"))
_FULL_SCALE_DECADES = 3.0
_OLD_S = 3.0
_SETTLING = "settling"  # Flags a quick sample just after a change of range, and is no fault.
_NULL_DECADES = (-2.0, 1.0)
_TREND_SAMPLES, _TREND_RATIO = 4, 1.1
_SPECTRUM_ROWS = (7, 12)
_HISTORY = "▁▂▃▄▅▆▇█"


def signal_panel(scene: Scene, width: int, most_levels: int) -> Lines:
    meters = scene.state.meters
    if meters is None or not meters.levels:
        return [heading("Signal", width), line(("Not read yet.", "faint"))]
    age_s = time.monotonic() - scene.state.metered_s
    age = f" {duration(age_s)} ago" if age_s > _OLD_S else ""
    word, style = _grade(list(meters.levels))
    verdict = line((f" {word} ", "faint" if age else style), (age, "warn"))
    levels = _most_telling(meters.levels, most_levels)
    label_width = min(max(len(level.label) for level in levels), width // 4)
    rows = [_level_row(level, label_width, width) for level in levels]
    return [heading("Signal", width, verdict), *rows]


def _most_telling(levels: Sequence[Level], most: int) -> list[Level]:
    """Faults come first. With several frequencies, each is shown by its clearest loop."""
    if len(levels) > most and all(level.label.endswith(" Hz") for level in levels):
        by_frequency: dict[str, list[Level]] = {}
        for level in levels:
            by_frequency.setdefault(level.label.partition(" ")[2], []).append(level)
        levels = [
            replace(min(loops, key=_rank), label=label, phase_deg=None)
            for label, loops in by_frequency.items()
        ]
    chosen = sorted(levels, key=_rank)[:most]
    return [level for level in levels if level in chosen]


def _rank(level: Level) -> tuple[bool, float]:
    ratio = 0.0 if SILENCE in level.flags else level.signal_to_noise or 0.0
    return not set(level.flags) - {_SETTLING, SILENCE}, -ratio


def _grade(levels: list[Level]) -> tuple[str, str]:
    """Judge by the best channel, since one loop may rightly sit in a null."""
    levels = [level for level in levels if SILENCE not in level.flags or len(level.flags) > 1]
    if not levels:
        return "NOTHING HEARD", "warn-tag"
    flags = [flag for level in levels for flag in level.flags if flag != SILENCE]
    if faults := [flag for flag in flags if flag != _SETTLING]:
        return faults[0].upper(), "alarm"
    if flags:
        return _SETTLING, "faint"
    ratios = [level.signal_to_noise for level in levels if level.signal_to_noise is not None]
    if not ratios:
        return "noise not measured", "faint"
    graded = ((word, style) for least, word, style in _GRADES if max(ratios) >= least)
    return next(graded, ("ONLY NOISE", "alarm"))


def _level_row(level: Level, label_width: int, width: int) -> Text:
    phase = "" if level.phase_deg is None else f"{level.phase_deg:+z.0f}°"
    value = f" {with_prefix(level.magnitude, level.unit):>9} " + (f"{phase:>5} " if phase else "")
    text = line(fitted(line((level.label, "strong")), label_width), value)
    if [*level.flags] == [SILENCE]:
        return line(text, ("not heard", "faint"))
    if level.flags:
        return line(
            text, (" ".join(level.flags), "faint" if [*level.flags] == [_SETTLING] else "bad")
        )
    if (ratio := level.signal_to_noise) is None:
        return text
    shown = f"S/N {ratio:<4.0f}" if ratio < 9999 else "S/N high"
    room = width - text.cell_len - len(shown) - 1
    share = math.log10(max(ratio, 1.0)) / _FULL_SCALE_DECADES
    style = "good" if ratio >= _GRADES[1][0] else "warn"
    return line(text, line(bar(share, room, style), " ") if room >= 3 else "", shown)


def null_row(scene: Scene, width: int) -> Lines:
    meters = scene.state.meters
    if meters is None or meters.null_ratio is None:
        return []
    if all(SILENCE in level.flags for level in meters.levels):  # It would be a ratio of noises.
        return [line(("Null", "strong"), (" H/V needs a signal", "faint"))]
    text = line(("Null", "strong"), f" H/V {meters.null_ratio:<6.3g}")
    trend = (
        _trend(list(scene.state.null_ratios)) if scene.phase in ("waiting", "roaming") else line()
    )
    share = _null_share(meters.null_ratio)
    return [line(text, " ", bar(share, max(width - text.cell_len - 11, 0)), " ", trend)]


def _null_share(ratio: float) -> float:
    low, high = _NULL_DECADES
    return min((math.log10(max(ratio, 10**low)) - low) / (high - low), 1.0) if ratio == ratio else 1


def _trend(ratios: list[float]) -> Text:
    if len(ratios) < 2 * _TREND_SAMPLES:
        return line()
    now = statistics.median(ratios[-_TREND_SAMPLES:])
    before = statistics.median(ratios[-2 * _TREND_SAMPLES : -_TREND_SAMPLES])
    if now * _TREND_RATIO < before:
        return line(("▼ falling", "good"))
    return line(("▲ rising", "warn") if now > before * _TREND_RATIO else ("= steady", "faint"))


def health_panel(scene: Scene, width: int, *, is_full: bool = False) -> Lines:
    if scene.survey.bench is None:
        return []
    items = []
    for name, spec in scene.survey.file.settings.instruments.items():
        word, style = _health(scene, name)
        identity = scene.state.identities.get(name) or spec.model
        item = line(f"{name} ", (word, style))
        items.append(line(fitted(item, 24), f" {spec.port}  {identity}") if is_full else item)
    return [heading("Instruments", width), *(items if is_full else flowed(items, width))]


def _health(scene: Scene, name: str) -> tuple[str, str]:
    state = scene.state
    safety = state.safety.get(name)
    if safety and safety.is_manual:
        return "hand switch", "warn"
    if safety and not safety.confirmed:
        return "NOT SAFE", "alarm"
    if safety and not state.is_switched_on:
        return "off", "good"
    if not state.identities or name in scene.survey.unused_instruments:
        return "idle", "faint"
    if not state.identities.get(name):
        return "SILENT", "alarm"
    if state.status.phase in ("reconnecting", "fault"):
        return "?", "warn"
    return ("LIVE", "warn") if safety else ("ok", "good")


def meters_view(scene: Scene, width: int, height: int) -> Lines:
    lines = _search_panel(scene, width, height)
    lines += signal_panel(scene, width, max(height // 3, 3))
    if null := null_row(scene, width):
        ratios = list(scene.state.null_ratios)
        steps = len(_HISTORY) - 1
        history = "".join(_HISTORY[round(_null_share(each) * steps)] for each in ratios[-width:])
        advice = line("walk so that H/V falls while the vertical stays strong")
        lines += [heading("Null meter", width, advice), *null, line((history, "group0"))]
    return lines + health_panel(scene, width, is_full=True)


def _search_panel(scene: Scene, width: int, height: int) -> Lines:
    sighting = scene.state.sighting
    if sighting is None:
        text = line(("s", "key"), " listens from where you stand, and lists all that is heard.")
        return [heading("Search", width), text]
    facts = [(" FOUND ", "good-tag") if sighting.found else (" NOTHING ", "warn-tag")]
    if sighting.frequency_hz is not None:
        facts.append((f"  {sighting.frequency_hz:g} Hz", "strong"))
    if sighting.bearing_deg is not None:
        facts.append((f"  {_bearing(sighting.bearing_deg, scene)}", "strong"))
    if sighting.range_m is not None:
        facts.append((f"  about {length_text(sighting.range_m, scene.units)}", "strong"))
    title = heading(f"Search from {scene.state.sighted_from}", width, line(*facts))
    lines = [title, *(_heard_row(heard, scene) for heard in sighting.heard)]
    if sighting.heard:
        lines.append(line(("Enter", "key"), " chooses the frequencies that stations are read at."))
    message = sighting.heard[0].message if sighting.heard else sighting.message
    lines += wrapped(line(message), width)
    return lines + _spectrum(sighting, scene, width, height - len(lines) - 1)


def _bearing(bearing_deg: float, scene: Scene) -> str:
    return f"bearing {scene.geography.bearing_text(bearing_deg, scene.here_m)}"


def _heard_row(heard: Heard, scene: Scene) -> Text:
    is_missed = round(heard.frequency_hz, 1) in unmeasured_hz(scene)
    return line(
        (f"{heard.frequency_hz:>7.6g} Hz", "strong"),
        f"  S/N {heard.signal_to_noise:<5.0f}",
        ("  NOT MEASURED", "warn") if is_missed else ("  measured    ", "good"),
        "" if heard.bearing_deg is None else f"  {_bearing(heard.bearing_deg, scene)}",
        "" if heard.range_m is None else f"  about {length_text(heard.range_m, scene.units)}",
    )


def _spectrum(sighting: Sighting, scene: Scene, width: int, room: int) -> Lines:
    if sighting.spectrum is None:
        return []
    fewest, most = _SPECTRUM_ROWS
    return draw_chart(sighting.spectrum, scene.units, width, min(max(room, fewest), most))
