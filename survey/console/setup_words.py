"""What a crew calls the keys of a survey file, and which of them it is asked for first."""

import re
from collections.abc import Mapping
from typing import Any

from survey.core.units import is_length_key, split_symbol

_PORT_HINT = "COM3, /dev/ttyUSB0, tcp://HOST:PORT or a VISA resource. Blank if you have none."
_CARD_HINT = "default, a device's name, a WAV file or a folder of them."
_EMULATED = " Left as emulated, it is a rehearsal."
_EACH_SENSOR = " One value for all, or one for each in the order x, y, z."

# In the order asked: a pattern for the key, its label, and its hint. A label may hold the
# pattern's group. A blank hint leaves the comment that the example gives.
_FIRST = (
    ("units", "metres or feet", "m or ft: how lengths are shown, and typed below."),
    ("crs", "map grid", "That of the mine's own maps, as EPSG:2272. Blank for a local grid."),
    ("map.file", "mine map file", "DXF, GeoJSON or shapefile, in this folder. Blank for none."),
    ("terrain.file", "terrain file", "A GeoTIFF of ground heights. Blank for none."),
    ("search.level_m", "mine's elevation", "Of the seam, or the level to be searched."),
    ("search.depth_m", "or its depth", "With no terrain file, give this and clear the elevation."),
    (
        "search.outline_m",
        "area to search",
        "[east, north] corners, or a file with the outline. Blank: round the mine map.",
    ),
    (r"\w+.frequency_hz", "frequency (Hz)", ""),
    (r"\w+.frequencies_hz", "frequencies (Hz)", "All of them are read at each station."),
    (r"instruments.(.+).port", "{} is on", _PORT_HINT),
    ("antenna", "antennas", "dipole or loop."),
    (r"holes.(.+).collar_m", "hole {} collar", "East, north and elevation."),
    ("plan.grid.centre_m", "middle of the grid", "East, north and the ground's elevation."),
    ("plan.grid.spacing_m", "station spacing", "About half the expected depth."),
    ("plan.step_m", "station spacing", ""),
)
_LATER = (
    ("name", "survey name", "Shown in the console and on the report."),
    ("plan.grid.(rows|columns)", "{} of stations", ""),
    (
        "transmitter.keying_s",
        "beacons' keying (s)",
        "Time on, time off. Blank for a steady signal.",
    ),
    ("search.moment_am2", "weakest beacon (A·m²)", ""),
    ("map.entry_height_m", "height of the entries", ""),
    ("guidance.accuracy_m", "accuracy wanted", ""),
    ("guidance.follow", "follow guidance (y/n)", "With y, the fit chooses each next station."),
    ("guidance.walking_speed_m_s", "walking speed (m/s)", ""),
    ("receiver.heading_deg", "loops' heading (°)", ""),
    ("receiver.(loops|coils).turns", "{}' turns", ""),
    ("receiver.(loops|coils).area_m2", "{}' area (m²)", ""),
    ("receiver.(loops|coils).gain", "{}' amplifier gain", ""),
    ("receiver.loops.resonance_hz", "loops' resonance (Hz)", "Blank if it is far above the band."),
    ("receiver.antenna_height_m", "GNSS antenna's height", ""),
    ("acquisition.averages", "samples a reading", ""),
    ("acquisition.time_constant_s", "filter time (s)", ""),
    ("instruments.card.options.rate_hz", "sampling rate (Hz)", ""),
    (r"instruments.(.+).model", "{} model", "Blank if you have none."),
)
_TERMS = {
    "tx": "transmitter",
    "rx": "receiver",
    "sd": "uncertainty",
    "card": "sound card",
    "gnss": "GNSS receiver",
    "lockin": "lock-in",
}


def rank(key: str) -> int:
    """Return a key's place in the form. The many that seldom change share the last."""
    patterns = [pattern for pattern, _, _ in (*_FIRST, *_LATER)]
    return next((n for n, each in enumerate(patterns) if re.fullmatch(each, key)), len(patterns))


def is_first(key: str) -> bool:
    return rank(key) < len(_FIRST)


def label_and_hint(key: str, comment: str, values: Mapping[str, Any]) -> tuple[str, str]:
    """The hint ends with the key, by which errors and the manual name it."""
    label, hint = _derived_label(key), comment
    for pattern, words, own_hint in (*_FIRST, *_LATER):
        if match := re.fullmatch(pattern, key):
            label, hint = words.format(*map(_words, match.groups())), own_hint or comment
            break
    if hint == _PORT_HINT:
        is_card = values.get(key.removesuffix("port") + "model") == "sound-card"
        hint = (_CARD_HINT if is_card else hint) + _EMULATED
    if key.startswith(("receiver.loops.", "receiver.coils.")):
        hint += _EACH_SENSOR
    if is_length_key(key):
        hint += " In the survey's units, unless m or ft follows."
    return label, f"{hint} ({key})".strip()


def _derived_label(key: str) -> str:
    """Make "view 1: start" of `plan.views.0.start_m`."""
    *sections, last = key.split(".")
    words = _with_unit(last) if not is_length_key(last) else _words(split_symbol(last)[0])
    if not sections:
        return words
    owner = _with_unit(sections[1] if sections[0] == "instruments" else sections[-1])
    if owner.isdecimal():
        owner = f"{sections[-2].removesuffix('s')} {int(owner) + 1}"
    elif sections[0] == "holes":
        owner = f"hole {owner}"
    return f"{owner}: {words}"


def _with_unit(key: str) -> str:
    name, symbol = split_symbol(key)
    return _words(name) + (f" ({symbol})" if symbol else "")


def _words(name: str) -> str:
    return " ".join(_TERMS.get(word, word) for word in name.split("_"))
