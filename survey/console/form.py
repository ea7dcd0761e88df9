"""A form that refuses a mistake in place, keeping all that was typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Input

from survey.console.pane import Pane
from survey.console.wording import Lines, heading, line, wrapped
from survey.errors import InputError

_WIDEST_LABEL = 34
_MOST_MESSAGE_ROWS = 4


class FieldError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    text: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Entry:
    title: str
    fields: Sequence[Field]
    prepare: Callable[[Mapping[str, str]], Callable[[], object]]
    """Checks what was typed, quickly, and returns the work that stores it."""
    first: str = ""
    """The field to start in, if not the top one."""
    sequel: "Callable[[], Entry | None] | None" = None
    """Gives the form to open once this one is stored."""


class _OrderedInput(Input):
    """Edits in the order typed. Textual would let letters overtake a Backspace in a burst."""

    _ACTIONS = {
        key: binding.action
        for binding in Binding.make_bindings(Input.BINDINGS)
        for key in binding.key.split(",")
    }

    async def on_key(self, event: events.Key) -> None:
        if action := self._ACTIONS.get(event.key):
            event.stop().prevent_default()
            await self.run_action(action)


class Form(Vertical):
    DEFAULT_CSS = """
    Form { height: 1fr; }
    Form > VerticalScroll { height: 1fr; scrollbar-size-vertical: 1; }
    Form Input, Form Input:focus {
        width: 1fr; background: $background; background-tint: 0%; text-style: underline;
    }
    Form Input > .input--cursor, Form Input > .input--selection,
    Form Input:ansi > .input--cursor {
        background: $background; color: $foreground; text-style: reverse;
    }
    """
    BINDINGS = [
        Binding("tab,down", "step(1)", priority=True),
        Binding("shift+tab,up", "step(-1)", priority=True),
        Binding("escape", "cancel", priority=True),
    ]

    def __init__(
        self,
        entry: Entry,
        submit: Callable[[Callable[[], object]], None],
        cancel: Callable[[], None],
    ) -> None:
        """`submit` gets the entry's work, and later either removes the form or calls `refuse`."""
        super().__init__()
        self.entry = entry
        self._submit, self._cancel = submit, cancel
        self._keys = [field.key for field in entry.fields]
        self._current = self._keys.index(entry.first) if entry.first else 0
        self._inputs = [_OrderedInput(field.text, compact=True) for field in entry.fields]
        self._refusal = ""
        self._is_saving = False

    def compose(self) -> ComposeResult:
        yield Pane(lambda width, _: [heading(self.entry.title, width)])
        widest = max(cell_len(field.label) for field in self.entry.fields)
        with VerticalScroll(can_focus=False) as window, Horizontal() as row:
            window.styles.max_height = row.styles.height = len(self._inputs)
            labels = Pane(self._labels)
            labels.styles.width = min(widest, _WIDEST_LABEL) + 3
            yield labels
            yield Vertical(*self._inputs)
        yield Pane(self._message)

    def begin(self) -> None:
        for each in self._inputs:
            each.cursor_blink = False
        self._go_to(self._current)

    def refuse(self, message: str, key: str = "") -> None:
        self._refusal, self._is_saving = message, False
        self._go_to(self._keys.index(key) if key in self._keys else self._current, is_kept=True)

    def action_step(self, by: int) -> None:
        self._go_to((self._current + by) % len(self._inputs))

    def action_cancel(self) -> None:
        if not self._is_saving:
            self._cancel()

    def on_descendant_focus(self) -> None:
        if isinstance(focused := self.screen.focused, _OrderedInput) and focused in self._inputs:
            self._current = self._inputs.index(focused)
            self._redraw()

    def on_input_submitted(self) -> None:
        if self.display and not self._is_saving:
            self._is_saving = True
            self._save_after(0)

    def _save_after(self, number: int) -> None:
        """Pass through each field's queue in turn, since keys may still be waiting there."""
        if number < len(self._inputs):
            self._inputs[number].call_later(self._save_after, number + 1)
            return
        typed = {key: each.value for key, each in zip(self._keys, self._inputs, strict=True)}
        try:
            work = self.entry.prepare(typed)
        except InputError as error:
            self.refuse(str(error), error.key if isinstance(error, FieldError) else "")
            return
        self._refusal = ""
        self._redraw()
        self._submit(work)

    def _go_to(self, number: int, *, is_kept: bool = False) -> None:
        """Typing replaces a field's text on arrival, but mends it after a refusal."""
        self._current, field = number, self._inputs[number]
        field.select_on_focus = not is_kept
        self.screen.set_focus(field)
        self._redraw()

    def _redraw(self) -> None:
        for pane in self.query(Pane):
            pane.redraw()

    def _labels(self, width: int, _: int) -> Lines:
        return [
            line((f"{field.label:>{width - 3}} ► ", "heading"))
            if number == self._current
            else line(f"{field.label:>{width - 3}}   ")
            for number, field in enumerate(self.entry.fields)
        ]

    def _message(self, width: int, _: int) -> Lines:
        hint = "Saving…" if self._is_saving else self.entry.fields[self._current].hint
        lines = wrapped(line((hint, "faint")), width, 2)
        if self._refusal:
            refusal = line((" NOT SAVED ", "alarm"), " ", (self._refusal, "bad"))
            lines = wrapped(refusal, width, _MOST_MESSAGE_ROWS) + lines
        return lines
