"""Lines of styled text. Nothing here reads markup, so users' text is shown as typed."""

import io
import math
import re
from collections.abc import Iterable

from rich.console import Console
from rich.text import Span, Text

Lines = list[Text]

_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WRAPPER = Console(file=io.StringIO())


def harmless(text: str) -> str:
    """Keep a name or an instrument's reply from steering the terminal."""
    return _CONTROL_CODES.sub(lambda code: " " if code[0].isspace() else "?", text)


def line(*parts: str | tuple[str, str] | Text) -> Text:
    """Join pieces, each alone or with the name of its style."""
    plain, spans = "", []
    for part in parts:
        start = len(plain)
        if isinstance(part, Text):
            plain += part.plain
            spans += [Span(start + a, start + b, style) for a, b, style in part.spans]
        elif isinstance(part, str):
            plain += harmless(part)
        else:
            plain += harmless(part[0])
            spans += [Span(start, len(plain), part[1])] if part[0] and part[1] else []
    return Text(plain, spans=spans, end="")


def wrapped(text: Text, width: int, most: int | None = None) -> Lines:
    lines = list(text.wrap(_WRAPPER, max(width, 8)))
    for each in lines:
        each.rstrip()
    return lines if most is None else at_most(lines, most, width)


def at_most(lines: Lines, most: int, width: int) -> Lines:
    """Cut a passage short, showing that there was more."""
    if len(lines) <= most or most < 1:
        return lines[: max(most, 0)]
    last = lines[most - 1].copy()
    last.truncate(width - 1)
    return [*lines[: most - 1], line(last, "…")]


def fitted(text: Text, width: int) -> Text:
    """Return it padded or cut to exactly this width."""
    text = text.copy()
    text.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return text


def spread(left: Text, right: Text, width: int) -> Text:
    """Put one text at each end of a line. The left gives way."""
    return line(fitted(left, width - right.cell_len - 1), " ", right) if right else left


def heading(title: str, width: int, remark: Text | None = None) -> Text:
    after = line(remark, " ") if remark else line()
    words = line((title, "heading"))
    words.truncate(max(width - after.cell_len - 1, 8), overflow="ellipsis")  # A remark may warn.
    text = line(words, " ", after)
    return line(text, ("─" * max(width - text.cell_len, 0), "rule"))


def flowed(items: Iterable[Text], width: int, gap: int = 2) -> Lines:
    """Fill lines with items, splitting none."""
    lines: Lines = []
    for item in items:
        if lines and lines[-1].cell_len + gap + item.cell_len <= width:
            lines[-1] = line(lines[-1], " " * gap, item)
        else:
            lines.append(item)
    return lines


def bar(share: float, width: int, style: str = "") -> Text:
    filled = round(min(max(share, 0.0), 1.0) * width) if math.isfinite(share) else 0
    return line(("▆" * filled, style), ("▁" * (width - filled), "rule"))


def in_view(middle: int, count: int, room: int) -> range:
    """Return the rows of a list that fit, with this one as near the middle as may be."""
    first = max(min(middle - room // 2, count - room), 0)
    return range(first, min(first + room, count))
