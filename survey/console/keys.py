"""Every key, once: the bindings, the footer and the help are all made from this table."""

from dataclasses import dataclass
from typing import Literal

from survey.console.lines import Lines, flowed, heading, line, wrapped

STOP_KEYS = ("f2", "ctrl+x")
STOP_NAME = "F2"
CLOSE_KEYS = ("ctrl+c", "ctrl+q")

Work = Literal["walking", "holes", "other"]


@dataclass(frozen=True)
class Key:
    presses: str
    """Textual's names for the keys, with commas between."""
    command: str
    """A method of `Commands`, and any argument after a space."""
    meaning: str = ""
    word: str = ""
    """Its word in the footer, if it has a place there."""
    shown: str = ""
    needs_instruments: bool = False
    only_for: Work | None = None
    """The kind of survey in whose footer it has its place."""

    @property
    def name(self) -> str:
        return self.shown or self.presses


def _working(
    press: str, command: str, word: str, meaning: str, only_for: Work | None = None
) -> Key:
    return Key(press, command, meaning, word, needs_instruments=True, only_for=only_for)


KEYS = (
    _working(
        "m", "measure", "measure", "Measure the station; connect; carry on; end a long listen"
    ),
    _working("h", "here", "here", "Measure where you stand, off the plan", "walking"),
    _working("r", "repeat", "repeat", "Measure the last or the selected station again"),
    _working("k", "skip", "skip", "Skip the next or the selected station"),
    _working("p", "pause", "pause", "Switch off and wait, once the reading is saved"),
    _working("s", "search", "search", "Listen from here, and list all that is heard"),
    Key("g", "take_advice", "Make the advised station or view the next one", "guide"),
    _working(
        "f",
        "follow",
        "follow",
        "On or off: follow guidance, after the plan or in a search",
    ),
    _working("o", "automatic", "auto", "On or off: measure each station without waiting for m"),
    Key(
        "n",
        "navigate",
        "Give the way to each estimate in turn; or answer no",
        "nav",
        only_for="walking",
    ),
    _working("i", "set_up", "setup", "Change frequencies, heading, averaging or the use of GNSS"),
    Key("x", "exclude", "Leave a station out of the fit, with a reason", "exclude"),
    Key("u", "restore", "Undo an exclusion"),
    Key("w", "note", "Write a note on a station or on the survey", "note"),
    Key("a", "add", "Add a station off the plan", "add"),
    Key("c", "correct", "Correct the position of the last or the selected station"),
    Key("t", "type_in", "Type in a reading from a hand-held meter"),
    Key("j", "join", "Take in another crew's database or table, again as it grows", "join"),
    _working("b", "new_hole", "hole", "Add a borehole", "holes"),
    _working("v", "new_view", "view", "Add a view between two holes", "holes"),
    Key("l", "units", "Show lengths in metres or in feet", "m/ft"),
    Key("d", "sunlight", "On or off: black on white, for daylight", "sun"),
    Key("question_mark", "show help", "This page", "help", "?"),
    Key("q", "quit", "Switch off and close; asks first if there is work left", "quit"),
    Key("1", "show overview", "Overview: signal, estimate and map or section"),
    Key("2", "show plots", "Plots: profiles, residuals and images"),
    Key("3", "show stations", "Stations, with flags and notes"),
    Key("4", "show meters", "Meters: search, null meter and instruments"),
    Key("5", "show result", "The whole result"),
    Key("6", "show log", "The log"),
    Key("tab", "turn 1", "The next view", shown="Tab"),
    Key("shift+tab", "turn -1"),
    Key("right", "leaf 1", "The next or the previous plot", shown="← →"),
    Key("left", "leaf -1"),
    Key("z", "zoom", "On or off: close in on the estimate, or else on you"),
    Key("e", "fit", "Fit afresh with the whole search, and make any images"),
    Key("down", "move 1", "Select a station, or scroll; also PgUp, PgDn, Home, End", shown="↑ ↓"),
    Key("up", "move -1"),
    Key("pagedown", "move 10"),
    Key("pageup", "move -10"),
    Key("end", "move 1000000000"),
    Key("home", "move -1000000000"),
    Key(
        "enter", "choose", "Go to the selected station; or choose among those heard", shown="Enter"
    ),
    Key("y", "answer yes", "Answer yes"),
    Key("escape", "show overview", "Leave a form, or go back to the overview", shown="Esc"),
)
FORM_KEYS = (("Enter", "save"), ("Tab", "next field"), ("Esc", "cancel"))
_STOP = line((f"{STOP_NAME} STOP", "alarm"))


def key_hints(hints: tuple[tuple[str, str], ...]) -> Lines:
    return [line((name, "heading"), (":", "faint"), word) for name, word in hints]


def footer(width: int, work: Work, *, is_review: bool, is_typing: bool) -> Lines:
    """Take two rows even when one would do, so that a form does not move the screen."""
    keys = [key for key in KEYS if key.word and key.only_for in (None, work)]
    keys = [key for key in keys if not (is_review and key.needs_instruments)]
    hints = key_hints(FORM_KEYS if is_typing else tuple((key.name, key.word) for key in keys))
    hints = hints if is_review else [_STOP, *hints]
    gap = 1 if width < 92 else 2
    if len(lines := flowed(hints, width, gap)) == 1:
        return [line(), *lines]
    half = (len(hints) - 1) // 2
    halves = flowed(hints[:half], width, gap) + flowed(hints[half:], width, gap)
    return min(halves, lines, key=len)


def help_lines(width: int) -> Lines:
    rows = [
        (f"{STOP_NAME} Ctrl-X", "STOP transmitter and winch at once, from any screen or field"),
        *((key.name, key.meaning) for key in KEYS if key.meaning),
        ("Ctrl-C", "Switch off and close, without asking"),
    ]
    lines = [heading("Keys", width)]
    for name, meaning in rows:
        first, *rest = wrapped(line(meaning), width - 11)
        lines.append(line(" " * (9 - len(name)), (name, "key"), "  ", first))
        lines += [line(" " * 11, each) for each in rest]
    return lines
