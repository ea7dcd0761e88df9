"""Tells a database from a table by its first bytes, whatever its name."""

from pathlib import Path

_SQLITE_HEADER = b"SQLite format 3\x00"


def is_database(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    except OSError:
        return False
