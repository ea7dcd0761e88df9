"""What is printed. Answers go to standard output, and all else to standard error."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_text(text: str) -> None:
    print(_harmless(text), flush=True)


def say(text: str) -> None:
    """Tell the operator, if the terminal is still there."""
    with suppress(OSError):
        print(_harmless(text), file=sys.stderr, flush=True)


def _harmless(text: str) -> str:
    """Keep a station name or an instrument's reply from steering the terminal."""
    return _CONTROL_CODES.sub(lambda match: repr(match[0])[1:-1], text)


MOST_LISTED = 8


def listed(given: Iterable[str]) -> str:
    """Join distinct names for a sentence, cutting a long list short."""
    names = list(dict.fromkeys(given))
    if len(names) > MOST_LISTED:
        names = [*names[:MOST_LISTED], f"{len(names) - MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
