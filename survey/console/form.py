"""A form that refuses a mistake in place, keeping all that was typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from rich.cells import cell_len
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.widgets import Input
from textual.widgets.input import Selection

from survey.console.lines import Lines, harmless, heading, in_view, line, wrapped
from survey.console.pane import Pane
from survey.core.errors import InputError, explain

_MESSAGE_ROWS = 4


class FieldError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class FormField:
    key: str
    label: str
    text: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Entry:
    title: str
    fields: Sequence[FormField]
    prepare: Callable[[Mapping[str, str]], Callable[[], object]]
    """Checks what was typed, quickly, and returns the work that stores it."""
    first: str = ""
    """The field to start in, if not the top one."""
    sequel: "Callable[[], Entry | None] | None" = None
    """Gives the form to open once this one is stored."""
    first_page: int | None = None
    """How many fields are shown until the operator goes on past them, if not all."""


class _OrderedInput(Input):
    """Acts in the order typed. Textual would let letters overtake a Backspace in a burst."""

    _ACTIONS = {
        key: binding.action
        for binding in Binding.make_bindings(Input.BINDINGS)
        for key in binding.key.split(",")
    }

    def __init__(self, own_keys: Mapping[str, Callable[[], None]]) -> None:
        super().__init__(compact=True, select_on_focus=False)
        self.cursor_blink = False
        self._own_keys = own_keys

    def on_hide(self, event: events.Hide) -> None:
        event.prevent_default()  # News of the last form's closing would take the next one's focus.

    async def on_key(self, event: events.Key) -> None:
        if act := self._own_keys.get(event.key):
            event.stop().prevent_default()
            act()
        elif action := self._ACTIONS.get(event.key):
            event.stop().prevent_default()
            await self.run_action(action)


class Form(Vertical):
    """One input moves from row to row, so a form of any length opens at once."""

    DEFAULT_CSS = """
    Form { display: none; height: 1fr; }
    Form Horizontal { height: 1; }
    Form Input, Form Input:focus {
        width: 1fr; background: $background; background-tint: 0%; text-style: underline;
    }
    Form Input > .input--cursor, Form Input > .input--selection,
    Form Input:ansi > .input--cursor {
        background: $background; color: $foreground; text-style: reverse;
    }
    """
    BINDINGS = [Binding("escape", "cancel", priority=True)]

    def __init__(
        self, submit: Callable[[Callable[[], object]], None], cancel: Callable[[], None]
    ) -> None:
        """`submit` gets an entry's work, and sooner or later calls `shut`, `open` or `refuse`."""
        super().__init__()
        self.entry: Entry | None = None
        self._submit, self._cancel = submit, cancel
        self._fields: list[FormField] = []
        self._current = self._unfolded = 0
        self._refusal = ""
        self._is_saving = False
        on, back = partial(self._step, 1), partial(self._step, -1)
        keys = {"tab": on, "down": on, "shift+tab": back, "up": back}
        self._input = _OrderedInput({**keys, "enter": self._save})
        self._label = Pane(lambda *_: [line((self._padded_label(self._current, "►"), "heading"))])
        self._above, self._below = Pane(self._draw_above), Pane(self._draw_below)

    def compose(self) -> ComposeResult:
        yield self._above
        yield Horizontal(self._label, self._input)
        yield self._below

    def open(self, entry: Entry) -> None:
        self.entry, self._fields = entry, list(entry.fields)
        self._refusal, self._is_saving, self.display = "", False, True
        self._unfolded = entry.first_page or len(self._fields)
        self._label.styles.width = cell_len(self._padded_label(0))
        self._show(self._number_of(entry.first, 0))
        self.screen.set_focus(self._input, scroll_visible=False)

    def shut(self) -> None:
        self.screen.set_focus(None)
        self.entry, self.display = None, False

    def refuse(self, message: str, key: str = "") -> None:
        """Go to the field at fault, with its text ready to be corrected and not replaced."""
        self._refusal, self._is_saving = message, False
        self._keep_typing()
        self._show(self._number_of(key, self._current))
        self._input.selection = Selection.cursor(len(self._input.value))

    def action_cancel(self) -> None:
        if not self._is_saving:
            self._cancel()

    def on_resize(self) -> None:
        self._redraw()

    def _step(self, by: int) -> None:
        self._keep_typing()
        self._show((self._current + by) % len(self._fields))

    def _save(self) -> None:
        if self.entry is None or self._is_saving:
            return
        self._keep_typing()
        try:
            work = self.entry.prepare({field.key: field.text for field in self._fields})
        except Exception as error:  # Not even a bug may cost the typing, or end the survey.
            self.refuse(explain(error)[0], error.key if isinstance(error, FieldError) else "")
            return
        self._refusal, self._is_saving = "", True
        self._redraw()
        self._submit(work)

    def _keep_typing(self) -> None:
        self._fields[self._current] = replace(self._fields[self._current], text=self._input.value)

    def _number_of(self, key: str, otherwise: int) -> int:
        return next((n for n, field in enumerate(self._fields) if field.key == key), otherwise)

    def _show(self, number: int) -> None:
        self._current, self._input.value = number, harmless(self._fields[number].text)
        self._input.select_all()
        if number >= self._unfolded:
            self._unfolded = len(self._fields)
        self._redraw()

    def _redraw(self) -> None:
        for pane in (self._above, self._label, self._below):
            pane.redraw()

    def _padded_label(self, number: int, pointer: str = " ") -> str:
        if not self._fields:
            return ""
        widest = max(len(field.label) for field in self._fields)
        return f"{self._fields[number].label:>{widest}} {pointer} "

    def _in_view(self) -> range:
        room = max((self.size.height or self.app.size.height) - 1 - _MESSAGE_ROWS, 1)
        return in_view(self._current, self._unfolded, room)

    def _rows(self, start: int, stop: int) -> Lines:
        numbers = range(start, stop)
        return [line((self._padded_label(n), "faint"), self._fields[n].text) for n in numbers]

    def _draw_above(self, width: int, _: int) -> Lines:
        if self.entry is None:
            return []
        shown, count = self._in_view(), self._unfolded
        place = line(f"field {self._current + 1} of {count}") if len(shown) < count else None
        return [heading(self.entry.title, width, place), *self._rows(shown.start, self._current)]

    def _draw_below(self, width: int, _: int) -> Lines:
        if self.entry is None:
            return []
        hint = "Saving…" if self._is_saving else self._fields[self._current].hint
        message = wrapped(line((hint, "faint")), width)
        if self._refusal:
            refusal = line((" NOT SAVED ", "alarm"), " ", (self._refusal, "bad"))
            message = wrapped(refusal, width) + message
        rows = self._rows(self._current + 1, self._in_view().stop)
        if folded := len(self._fields) - self._unfolded:
            rows.append(line((f"↓ {folded} more, on the equipment and the work", "heading")))
        return rows + message
