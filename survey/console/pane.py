"""The one kind of widget that the console draws with, and the base of its applications."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

from rich.console import Console
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from survey.console.lines import Lines
from survey.console.themes import NIGHT, PLAIN, SUNLIGHT, ConsoleTheme

Draw = Callable[[int, int], Lines]
"""Given the columns and rows that there are, returns what to show."""
ResultT = TypeVar("ResultT")


class FieldApp(App[ResultT], Generic[ResultT]):
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    AUTO_FOCUS = None

    def __init__(self) -> None:
        is_plain = bool(os.environ.get("NO_COLOR"))
        super().__init__(ansi_color=is_plain)
        self.animation_level = "none"
        self.console_theme = PLAIN if is_plain else NIGHT
        self.use_theme(self.console_theme)

    def use_theme(self, console_theme: ConsoleTheme) -> None:
        self.console_theme = console_theme
        self.register_theme(console_theme.theme)
        self.theme = console_theme.theme.name

    def toggle_sunlight(self) -> None:
        if self.console_theme is not PLAIN:
            self.use_theme(NIGHT if self.console_theme is SUNLIGHT else SUNLIGHT)


class Pane(Widget):
    """Shows what a function draws, and repaints only when that has changed."""

    app: FieldApp[object]
    DEFAULT_CSS = "Pane { width: 1fr; height: 0; } Pane.filling { height: 1fr; }"

    def __init__(self, draw: Draw, *, is_filling: bool = False) -> None:
        """A pane takes the rows that it draws, unless it fills those that others leave."""
        super().__init__(classes="filling" if is_filling else None)
        self._draw = draw
        self._is_filling = is_filling
        self._lines: Lines = []
        self._room = Size(0, 0)
        self._base = Style()

    def redraw(self) -> None:
        if not self.display:
            return
        if self.size.width:  # A pane that has just been shown again has no size yet.
            self._room = self.size
        lines = self._draw(self._room.width or self.app.size.width, self._room.height)
        if lines != self._lines:
            self._lines = lines
            if not self._is_filling:  # Textual's own `auto` can keep a height that has gone stale.
                self.styles.height = len(lines)
            self.refresh()

    def on_mount(self) -> None:
        self.redraw()

    def on_resize(self) -> None:
        self.redraw()

    def render_lines(self, crop: Region) -> list[Strip]:
        self._base = self.rich_style  # Textual works it out anew each time that it is asked.
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        """No two styles of a line overlap, which makes this far quicker than `Text.render`."""
        text = self._lines[y] if y < len(self._lines) else Text()
        console, base = self.app.console_theme.console, self._base
        plain, segments, done = text.plain, [], 0
        for start, end, name in text.spans:
            segments.append(Segment(plain[done:start], base))
            segments.append(Segment(plain[start:end], _style(console, base, name)))
            done = end
        segments.append(Segment(plain[done:], base))
        strip = Strip([segment for segment in segments if segment.text])
        return strip.adjust_cell_length(self.size.width, base)


@lru_cache(maxsize=256)
def _style(console: Console, base: Style, name: str | Style) -> Style:
    return base + console.get_style(name, default="none")
