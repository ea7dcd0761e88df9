"""Where is the target, and how sure are we."""

from rich.text import Text

from survey.console.lines import Lines, at_most, heading, line, wrapped
from survey.console.messages import frequencies_text
from survey.console.scene import Scene
from survey.console.setup_entries import nominal_hz
from survey.core.drilling import DrillSite, is_located
from survey.core.printing import counted
from survey.core.result import Result, Target
from survey.core.summary import describe, headline
from survey.core.units import format_length, length_text


def answer_panel(scene: Scene, width: int, height: int) -> Lines:
    noun = scene.survey.file.method.target_noun
    lines = [heading(noun[:1].upper() + noun[1:], width, _freshness(scene))]
    if scene.state.fit_failure:
        lines += wrapped(line((scene.state.fit_failure, "bad")), width, 2)
    if scene.estimate is None:
        is_empty = not scene.survey.logbook.revision.last_reading_id
        return [*lines, line(("No readings yet." if is_empty else "No estimate yet.", "faint"))]
    result = scene.estimate.result
    if result.alternatives:
        alternatives = counted(len(result.alternatives), "alternative")
        lines.append(line((f" {alternatives}: DO NOT DRILL ", "alarm")))
    lines += wrapped(line((headline(result, noun, scene.units), "strong")), width)
    lines += _targets(scene, width, height - len(lines))
    for anomaly in result.anomalies:
        lines += [
            line(("Anomaly, not shown to be a " + noun, "warn")),
            *_place_rows(anomaly, scene),
        ]
    for text in _remarks(result):
        lines += wrapped(text, width)
    return at_most(lines, height, width)


def target_name(scene: Scene, number: int) -> str:
    """Name a target by its number, from 1, and by the frequency that tells miners apart."""
    noun, targets = scene.survey.file.method.target_noun, scene.targets
    heard_hz = targets[number - 1].parameters.get("frequencies_hz") or ()
    own_hz = [nominal_hz(scene.settings, each) or round(each) for each in heard_hz]
    if len(targets) > 1 and "section_azimuth_deg" in targets[number - 1].parameters:
        noun = "crossing"  # One tunnel has one in each section.
    name = noun.capitalize() + f" {number}" * (len(targets) > 1)
    return f"{name}, {frequencies_text(own_hz, 2)}" if own_hz else name


def _targets(scene: Scene, width: int, room: int) -> Lines:
    """Give each in full if there is room, and otherwise in a line, but for the one picked."""
    numbers = range(1, len(scene.targets) + 1)
    full = {number: _target_rows(scene, number, width) for number in numbers}
    if len(full) == 1 or sum(map(len, full.values())) <= room:
        return [row for rows in full.values() for row in rows]
    briefs = [_brief(scene, number) for number in numbers]
    lines = [line(name, " ", label) for name, label in briefs]
    if not scene.destination and any(label for _, label in briefs) and 2 * len(briefs) <= room:
        return [r for name, label in briefs for r in (name, line("   ", label))[: 1 + bool(label)]]
    if scene.destination and len(lines) + 3 <= room:
        lines[scene.bound_for : scene.bound_for] = _place_rows(scene.destination, scene)
    elif len(lines) < room:
        lines.append(line(("n", "key"), " picks one, ", ("5", "key"), " gives them all."))
    return lines


def _brief(scene: Scene, number: int) -> tuple[Text, str]:
    """Return a target's name with its widest half-width, and the mine map's nearest label."""
    target = scene.targets[number - 1]
    name = target_name(scene, number).partition(" ")[2].replace(",", ":", 1)
    within = length_text(max(target.half_widths_m()), scene.units)
    return line((f"{name} ±{within}", "faint" if scene.is_stale else "strong")), map_label(target)


def map_label(target: Target) -> str:
    """A loose estimate spans many entries, so none is named."""
    site = DrillSite.of(target)
    return site.label if site and is_located(target) else ""


def _freshness(scene: Scene) -> Text:
    estimate = scene.estimate
    if estimate is None:
        return line()
    if scene.is_stale:
        newer = scene.survey.logbook.revision.last_reading_id - estimate.revision.last_reading_id
        return line((" STALE ", "warn-tag"), (f" {newer} new readings" if newer else "", "warn"))
    kind = "full fit" if estimate.is_full else "live fit"
    warnings = len(estimate.result.warnings)
    return line((kind, "faint"), (f", {counted(warnings, 'warning')}" if warnings else "", "warn"))


def _target_rows(scene: Scene, number: int, width: int) -> Lines:
    target = scene.targets[number - 1]
    rows = [line((target_name(scene, number), "heading"))] * (len(scene.targets) > 1)
    rows += _place_rows(target, scene)
    if label := map_label(target):
        rows += wrapped(line("Near ", (label, "strong")), width, 2)
    if scene.here_m and not scene.is_review:
        rows += wrapped(line(scene.way_to(target.position_m) or "Straight below you"), width)
    return rows


def _place_rows(target: Target, scene: Scene) -> Lines:
    rows, units, style = [], scene.units, "faint" if scene.is_stale else "strong"
    pairs = zip(target.position_m, target.half_widths_m(), strict=True)
    shown = [[format_length(each_m, units, pair[1]) for each_m in pair] for pair in pairs]
    widest = max(len(at) for at, _ in shown[:2])
    site = DrillSite.of(target)
    depth_m = site.depth_m if site and site.depth_m else target.parameters.get("depth_m")
    # A map grid's long numbers leave no room to line up the elevation as well.
    widths = [widest, widest, widest if widest < 7 else 0]
    for name, (at, within), width in zip(("east", "north", "elev."), shown, widths, strict=True):
        rows.append(line(f"{name:<5} ", (f"{at:>{width}} ±{within} {units}", style)))
    rows[0].append(" (95%)", "faint")
    if isinstance(depth_m, float):
        rows[2].append(f", {length_text(depth_m, units)} deep")
    return rows


def _remarks(result: Result) -> Lines:
    remarks = []
    if result.suspect_stations:
        remarks.append(line((f"Suspect: {', '.join(result.suspect_stations)}", "warn")))
    remarks += [line((f"! {text}", "warn")) for text in result.warnings]
    return remarks + [line(text) for text in result.findings]


def result_lines(scene: Scene, width: int) -> Lines:
    """Return the whole result, with the answer first."""
    lines = [heading("Result", width, _freshness(scene))]
    if scene.state.fit_failure:
        lines += wrapped(line((scene.state.fit_failure, "bad")), width)
    if scene.estimate is None:
        return [*lines, line("There is no estimate yet.")]
    result, bench = scene.estimate.result, scene.survey.bench
    noun = scene.survey.file.method.target_noun
    first = headline(result, noun, scene.units)
    lines += wrapped(line((first, "strong")), width)
    for number, target in enumerate(result.targets, start=1):
        lines += _target_rows(scene, number, width)
        if degrees := scene.geography.latitude_and_longitude(target.position_m):
            lines.append(line(f"{degrees} (WGS 84)"))
    if scene.advice:
        lines += wrapped(line(("Guidance: ", "strong"), scene.advice.message), width)
    truth = bench.site.truth if bench and bench.site else None
    texts = [t for t in describe(result, noun, scene.units, truth).split("\n") if t != first]
    urgent = [t for t in texts if t.startswith(("Warning:", "Not ruled out:", "Suspect"))]
    for text in urgent:
        lines += wrapped(line((text, "warn")), width)
    for text in texts:
        if text not in urgent:
            lines += wrapped(line(text), width)
    return lines
