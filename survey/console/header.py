"""The top of the screen: which survey this is, any danger, and what to do now."""

import time

from rich.text import Text

from survey.acquisition.changes import setting
from survey.console.answer import map_label, target_name
from survey.console.keys import STOP_NAME
from survey.console.lines import Lines, bar, fitted, line, spread, wrapped
from survey.console.messages import duration, frequencies_text, place_text
from survey.console.scene import Scene, map_point_m
from survey.console.setup_entries import measured_hz, unmeasured_hz
from survey.console.state import HALTS
from survey.core.rig import Step
from survey.core.units import format_length, length_text

_TAG_WIDTH = 12
_ORDER_ROWS, _MOST_ORDER_ROWS = 2, 5
_REMARK_S = 12.0
_FLASH_S = 0.6
_BRIEF_S = 0.3

Order = tuple[str, str, Text]
"""A word for the state of things, its style, and what the operator is to do."""


def title_bar(scene: Scene, width: int, _: int) -> Lines:
    file = scene.survey.file
    left = line(
        line((" SIMULATED ", "warn-tag"), " ") if scene.is_simulated else "",
        (file.settings.name or scene.survey.logbook.store.path.name, "strong"),
        (f"  {file.method.name}", "faint"),
    )
    return [spread(left, line(_tuning(scene, width), _progress(scene, width)), width)]


def _tuning(scene: Scene, width: int) -> Text:
    """What stations are read at is on every screen, since a wrong frequency shows nowhere else."""
    band_hz = setting(scene.settings, "transmitter.band_hz")
    text = frequencies_text(measured_hz(scene.settings, scene.step), width // 20)
    if not text and band_hz:
        text = f"scan {band_hz[0]:g} to {band_hz[1]:g} Hz"
    return line((text, "strong"), "  ") if text else line()


def _progress(scene: Scene, width: int) -> Text:
    done, left, pace_s = (
        scene.station_table.done,
        scene.station_table.left,
        scene.state.seconds_a_step(),
    )
    if not done + left:
        return line()
    is_open_ended = scene.survey.follows_guidance
    to_go = f" {duration(left * pace_s)} left" if left and pace_s and not is_open_ended else ""
    return line(f"{done}/{done + left} ", bar(done / (done + left), width // 8, "good"), to_go)


def alarm(scene: Scene, width: int, _: int) -> Lines:
    """Fill the screen's width, and flash, for as long as anything has not confirmed its stop."""
    messages = scene.state.unsafe_messages()
    if not messages:
        return []
    sign = "!!!" if int(time.monotonic() / _FLASH_S) % 2 else "   "
    lines = [line(f"{sign} NOT SAFE: switch off by hand. {STOP_NAME} tries again. {sign}")]
    for message in messages:
        lines += wrapped(line(message), width, 2 if len(messages) < 3 else 1)
    return [line((fitted(each, width).plain, "alarm")) for each in lines]


def instruction(scene: Scene, width: int, _: int) -> Lines:
    word, style, text = _instruction(scene)
    room = width - _TAG_WIDTH - 1
    # While measuring, the second row is kept for the waits, so that the screen stays still.
    lines = wrapped(text, room, 1 if word == "MEASURING" else _MOST_ORDER_ROWS)
    if (wait := _wait(scene)) and len(lines) < _MOST_ORDER_ROWS:
        lines.append(fitted(wait, room))
    lines += [line()] * (_ORDER_ROWS - len(lines))
    tags = [
        line((f"{word:^{_TAG_WIDTH}}", style)),
        line((f"{_modes(scene):^{_TAG_WIDTH}}", "warn")),
    ]
    return _tagged(tags, lines) + _guidance(scene, room) + _position(scene) + _bound(scene, room)


def remark(scene: Scene, width: int, _: int) -> Lines:
    """Show the latest word to the operator for a while, and otherwise the end of the log."""
    entry, log = scene.state.remark, scene.state.log
    if entry and time.time() - entry.time_s < _REMARK_S:
        return wrapped(line(("» ", "heading"), (entry.text, entry.tone or "strong")), width, 2)
    return [fitted(line((f"» {log[-1].text}" if log else "", "faint")), width)]


def _modes(scene: Scene) -> str:
    if scene.is_review:
        return ""
    modes = {"auto": scene.survey.controls.automatic, "follow": scene.survey.follows_guidance}
    return "+".join(name for name, is_on in modes.items() if is_on)


def _instruction(scene: Scene) -> Order:
    if scene.is_quitting:
        return "QUIT?", "warn-tag", line(*_press("q"), "again to switch off and close. Esc stays.")
    if scene.is_review:
        return "REVIEW", "chosen", line("The instruments are left alone. Changes are stored.")
    if scene.state.question and scene.phase != "stopped":
        text = line((scene.state.question, "strong"), " ", *_press("y"), "or ", ("n", "key"))
        return "QUESTION", "warn-tag", text
    if (step := scene.state.unplaced) and scene.phase != "stopped":
        text = line(
            (f"{step.name} has no GNSS fix. ", "strong"),
            *(("y", "key"), f" takes it to be at {_place(scene, step)}; "),
            *(("c", "key"), " types a position; ", ("n", "key"), " tries again."),
        )
        return "NO FIX", "warn-tag", text
    if scene.phase in HALTS:
        return _order_at_rest(scene)
    return _order_at_work(scene)


def _order_at_rest(scene: Scene) -> Order:
    state, step = scene.state, scene.step
    upcoming = f" Next is {step.name}: {_place(scene, step)}." if step else ""
    if scene.controller.is_stopping:
        return "STOPPING", "alarm", line("Waiting for the instruments to confirm.")
    if scene.phase == "fault":
        retry = line(*_press("m"), "to try again. ") if scene.survey.is_running() else ""
        return "FAULT", "alarm", line(retry, (state.status.message, "bad"))
    safe = _what_is_off(scene)
    if scene.phase == "complete":
        text = line("The plan is finished. ", safe, *_press("5"), "for the result")
        more = line(", or ", ("m", "key"), " to go on freely") if scene.survey.is_walked else ""
        return "COMPLETE", "good-tag", line(text, more, ".")
    if scene.phase == "stopped":
        return "STOPPED", "alarm", line(safe, *_press("m"), "to switch on and carry on.")
    if not state.identities:
        return "READY", "chosen", line(*_press("m"), "to connect and switch on.", upcoming)
    return "PAUSED", "warn-tag", line(safe, *_press("m"), "to carry on.", upcoming)


def _what_is_off(scene: Scene) -> Text:
    state = scene.state
    if state.is_switched_on or state.unsafe_messages():
        return line()
    manual = state.manual_names()
    off = [name for name in state.safety if name not in manual]
    by_hand = f"Switch off by hand: {', '.join(manual)}, and any amplifier. " if manual else ""
    return line(f"Confirmed off: {', '.join(off)}. " if off else "", (by_hand, "warn"))


def _order_at_work(scene: Scene) -> Order:
    status, step = scene.state.status, scene.step
    if scene.phase == "reconnecting":
        return "LINK LOST", "alarm", line((status.message, "bad"))
    if scene.phase == "computing":
        return "COMPUTING", "chosen", line("The fit is choosing what to measure next.")
    if scene.phase == "roaming":
        text = line("Nothing is planned. ", *_press("m"), "to measure where you stand, or ")
        return "FREE", "good-tag", line(text, ("s", "key"), " to search from there.")
    if scene.phase == "connecting" or step is None:
        return "CONNECTING", "chosen", line(f"Reaching {', '.join(scene.settings.instruments)}.")
    if scene.phase == "searching":
        return "SEARCHING", "chosen", line("Listening on each frequency. Keep still.")
    if scene.phase == "waiting":
        return "GO TO", "good-tag", _sending(scene, step)
    doing = (
        "it will pause once this is saved" if scene.survey.controls.paused else _place(scene, step)
    )
    return "MEASURING", "chosen", line((f"{step.name}: ", "strong"), doing)


def _sending(scene: Scene, step: Step) -> Text:
    if step.needs_hands:
        return line(
            (f"{step.name}: {step.instruction} ", "strong"), "Then press ", ("m", "key"), "."
        )
    point_m, place = map_point_m(scene.place_of(step)), _place(scene, step)
    is_there = scene.has_reached(point_m)
    way = "you are there" if is_there else scene.way_to(point_m)
    text = line(
        (f"{step.name}: {way or place}. ", "strong"), *_press("m"), "now." if is_there else "there."
    )
    detail = f"At {place}. {step.instruction}" if way else step.instruction
    return text.append("\n").append_text(line(detail))


def _listening(scene: Scene) -> Text | None:
    meters, listened_s = scene.state.meters, scene.listened_s
    if not (meters and listened_s):
        return None
    ratio = max((level.signal_to_noise or 0.0 for level in meters.levels), default=0.0)
    longest_s = max(setting(scene.settings, "receiver.listen_s") or 0.0, listened_s)
    listened = f" Listened {listened_s:.0f} s of {longest_s:.0f} s: S/N {ratio:.1f}. "
    return line(bar(listened_s / longest_s, 10), listened, ("m", "key"), " ends it now.")


def _wait(scene: Scene) -> Text | None:
    if listening := _listening(scene):
        return listening
    wait, left_s = scene.state.wait, scene.state.wait_ends_s - time.monotonic()
    if wait is None or left_s < -_BRIEF_S or scene.phase in ("stopped", "waiting", "roaming"):
        return None
    if wait.duration_s < _BRIEF_S:
        return line((wait.reason, "faint"))
    left_s = min(max(left_s, 0.0), wait.duration_s)
    times = f" {left_s:.1f} s left of {wait.duration_s:.1f} s: {wait.reason}"
    return line(bar(1 - left_s / wait.duration_s, 10), times)


def _guidance(scene: Scene, room: int) -> Lines:
    if missed_hz := unmeasured_hz(scene):
        text = line((f"{frequencies_text(missed_hz)} was heard, but is not measured. ", "warn"))
        text = line(text, *_press("4"), "and ", ("Enter", "key"), " to add it.")
        return _tagged([line((f"{'HEARD':^{_TAG_WIDTH}}", "warn-tag"))], wrapped(text, room, 2))
    advice = scene.estimate.advice if scene.estimate else None
    if advice is None:
        return []
    word, style, text = "GUIDANCE", "heading", line(advice.message)
    if scene.is_stale:  # It keeps its rows, so that the screen below does not jump.
        word, style, text = "out of date", "faint", line((advice.message, "faint"))
    elif advice.accuracy_reached:
        word, style = "ENOUGH", "good-tag"
    elif advice.steps and advice.steps[0] != scene.step:
        way = scene.way_to(map_point_m(advice.steps[0].place))
        text = line(("g", "key"), (f" goes {way}. " if way else " takes this: ", "strong"), text)
    return _tagged([line((f"{word:^{_TAG_WIDTH}}", style))], wrapped(text, room, 2))


def _position(scene: Scene) -> Lines:
    if not scene.uses_gnss:
        return []
    if (fix := scene.fix) is None:
        is_connected = bool(scene.state.identities)
        word, style = ("no fix", "warn") if is_connected else ("not connected", "faint")
        return _tagged([line((f"{'GNSS':^{_TAG_WIDTH}}", style))], [line((word, style))])
    east, north = (format_length(each_m, scene.units, 10.0) for each_m in fix.position_m[:2])
    within = f" ±{length_text(fix.sd_m, scene.units)}" if fix.sd_m else ""
    text = line(
        (scene.geography.latitude_and_longitude(fix.position_m), "strong"),
        f"  x {east} y {north}{within} ",
        (fix.quality, "faint"),
    )
    return _tagged([line((f"{'GNSS':^{_TAG_WIDTH}}", "heading"))], [text])


def _bound(scene: Scene, room: int) -> Lines:
    """Give the way to the estimate that the crew has picked with `n`."""
    if (target := scene.destination) is None:
        return []
    at_m, style = target.position_m, "faint" if scene.is_stale else "strong"
    way = "you are over it" if scene.has_reached(at_m) else scene.way_to(at_m)
    parts = [f"{target_name(scene, scene.bound_for)}:", way]
    text = line((" ".join(parts), style), "  ", scene.geography.latitude_and_longitude(at_m))
    if label := map_label(target):
        text = line(text, f"  near {label}")
    return _tagged([line((f"{'ESTIMATE':^{_TAG_WIDTH}}", "heading"))], wrapped(text, room, 2))


def _tagged(tags: Lines, lines: Lines) -> Lines:
    blanks = [line(" " * _TAG_WIDTH)] * len(lines)
    return [line(tag, " ", each) for tag, each in zip(tags + blanks, lines, strict=False)]


def _place(scene: Scene, step: Step) -> str:
    return place_text(scene.place_of(step), scene.survey.file.method.place_columns, scene.units)


def _press(key: str) -> tuple[str, tuple[str, str], str]:
    return "Press ", (key, "key"), " "
