"""The constants that decide what a search is said to have cleared, and where it goes next."""

LOG_CONDUCTIVITY_SD = 1.5
"""Prior. Of ln(conductivity) about its typical value, where the survey file gives none."""
CONDUCTIVITY_QUANTILES = 7
"""Derived. Equally likely conductivities, which then give a mean to within 1/14."""
LEAST_ROCK_S_M = 1e-3
"""Prior. No fit makes the rest of the area less conductive than this."""
LOG_LATERAL_SD = 0.5
"""Prior. Of ln(conductivity) across the area, about its mean."""
CLEARED_SHARE = 0.98
"""Prior. The search is complete once this share of the area is cleared."""
DEFAULT_ACCURACY = 0.05
"""Prior. In depths: how well to locate one transmitter before listening on for others."""
MOST_STATIONS_ON_ONE_SIGNAL = 12
"""Prior. So many for each frequency heard; any more wait until the area is cleared."""
STATIONS_BEFORE_LISTENING_ON = 7
"""Prior. Likewise, within `NEAR_TARGET` of a transmitter that is located well enough to drill."""
MOST_STATIONS_ON_ONE_TARGET = 14
"""Prior. As above, once the area is cleared: by then each adds very little."""
NEAR_TARGET = 1.5
"""Prior. In depths."""
SILENT_STATIONS_TO_GIVE_UP = 3
"""Prior. A signal is left unconfirmed once so many stations after it hear nothing."""
