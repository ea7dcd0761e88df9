"""Adds a table to a store, leaving out the readings that it holds already."""

import hashlib
import marshal
from collections import Counter
from collections.abc import Iterator

from survey.store.records import StoredBatch
from survey.store.store import Store
from survey.table import Row, Table

# What the crew says of a reading, or a store numbers it, does not make it another reading.
_REMARKS = frozenset({"reading", "step", "method", "excluded", "note"})


def import_table(store: Store, table: Table, origin: str) -> int:
    """Return how many rows were new. Two like rows in one table are two readings."""
    is_an_export = "reading" in table
    with store.together():
        held: Counter[bytes] = Counter()
        numbered_times: set[tuple[object, object]] = set()
        for chunk in store.rows():
            held.update(map(row_digest, chunk))
            if is_an_export:
                numbered_times.update(
                    (row["reading"], row["time_utc"]) for row in chunk if "time_utc" in row
                )

        def new_rows() -> Iterator[Row]:
            for row in table.rows():
                # This store's own export has calibrated columns too, so its digests differ.
                if (row.pop("reading", None), row.get("time_utc")) in numbered_times:
                    continue
                if held and held[digest := row_digest(row)]:
                    held[digest] -= 1
                    continue
                yield row

        return len(store.add_readings(StoredBatch(origin), ((row, {}) for row in new_rows())))


def row_digest(row: Row) -> bytes:
    cells = sorted(
        (name, cell if isinstance(cell, str) else float(cell) + 0.0)
        for name, cell in row.items()
        if name not in _REMARKS and cell is not None
    )
    # Version 2 has no back-references, so equal rows give equal bytes.
    return hashlib.blake2b(marshal.dumps(cells, 2), digest_size=16).digest()
