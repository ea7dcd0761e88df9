"""Turns a failed validation into a message with the file, line, key, cause and remedy."""

import re
from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from daq.spec import InstrumentSpec
from survey.errors import suggestion

_HEADER = re.compile(r"\s*(\[\[?)([^\[\]]+)\]\]?\s*(#.*)?$")
_KEY = re.compile(r"\s*([\w.\"' -]+?)\s*=")


def describe(error: ValidationError, text: str, name: str) -> str:
    """Describe the first fault, taking a misspelt key before the missing one it causes."""
    fault = min(error.errors(), key=lambda item: item["type"] == "missing")
    place = list(fault["loc"])
    if fault["type"] == "unknown_key":
        place.append(fault["ctx"]["key"])
    line = _line_of(place, text)
    key = ".".join(map(str, place))
    where = name + (f", line {line}" if line else "") + (f", key {key}" if key else "")
    return f"{where}: {_cause(fault)}"


def _cause(fault: ErrorDetails) -> str:
    if fault["type"] == "missing":
        return "it is missing. Add it."
    if fault["type"] == "extra_forbidden":
        hint = suggestion(str(fault["loc"][-1]), InstrumentSpec.model_fields)
        return f"there is no such key. {hint} A driver's own settings go under options."
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] in ("unknown_key", "value_error"):
        return message if message.endswith((".", "?")) else f"{message}."
    wanted = re.sub(r"^\w+ should", "it should", message)
    wanted = re.sub(r"a valid dictionary.*", "a section", wanted).replace("valid tuple", "list")
    return f"{wanted}, but it is {fault['input']!r:.60}. Correct it."


def _line_of(place: Sequence[str | int], text: str) -> int | None:
    """Return the line of the longest leading part of `place` that the text spells out."""
    wanted = _normal([str(part) for part in place])
    best_line, best_length = None, 0
    section: list[str] = []
    items_seen: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            section = _normal(header[2].split("."))
            if header[1] == "[[":
                items_seen[header[2]] = items_seen.get(header[2], -1) + 1
                section.append(str(items_seen[header[2]]))
            path = section
        elif key := _KEY.match(line):
            path = section + _normal(key[1].split("."))
        else:
            continue
        if len(path) > best_length and wanted[: len(path)] == path:
            best_line, best_length = number, len(path)
    return best_line


def _normal(parts: Sequence[str]) -> list[str]:
    return [re.sub("_ft$", "_m", part.strip(" \"'").lower()) for part in parts]
