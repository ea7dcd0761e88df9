"""The table columns of a reading along a tunnel or a seam."""

from survey.radio.columns import RADIO_COLUMNS, level_column
from survey.table import Column

DRIFT_COLUMNS = (
    Column("station", "The mark; named by its distance if blank", is_text=True, aliases=("mark",)),
    Column("distance_m", "Along the walk, from the transmitter", aliases=("dist",), minimum=0),
    *RADIO_COLUMNS,
    level_column("sent_db", "The transmitter's level, from the same reference as the received one"),
)
SIGNATURES = (frozenset({"distance_m", "frequency_hz", "magnitude_db"}),)
