"""The constants that decide whether a carrier is detected, and what a receiver can promise."""

FALSE_ALARM_PROBABILITY = 5e-4
"""Prior: for each frequency and station, over all that is searched and every look at it."""
STEADY_SHARE, DRIFTING_SHARE, KEYED_SHARE = 0.6, 0.15, 0.25
"""Prior: how that is divided. Stated keying exchanges its share with the steady carrier's."""
TRIALS_PER_CELL = 3.7
"""Derived: by Rice's formula a continuous search is sqrt(pi u / 3) trials a cell, at u = 13."""
PERIOD_TOLERANCE = 0.01
"""Prior: how far a beacon's keying period may be from the stated one."""
SHORTEST_PULSE_S = 0.05
"""Prior: anything shorter is taken for lightning."""
EARLY_LOOKS_SHARE = 0.3
"""Prior: the part of the false alarms that is spent on looks before the last."""
TILE_SPAN_HZ = 20.0
"""Prior: a scanned band is cut into tiles of twice this width, each with at most one beacon."""
SCAN_SHARE = 0.1
"""Prior: a scanned band is many frequencies, so each tile is allowed this part of the usual."""
EVIDENCE_AN_ORDER = 4.0
"""Prior: what one more free parameter must add to the log likelihood ratio, to be kept."""
LINE_FALSE_ALARMS = 1e-3
"""Prior: the chance that noise is taken for a mains harmonic, a tone or a beacon in a reference."""
TOUCHED_SHARE = 0.05
"""Prior: a notch that takes more than this part of a beacon's energy has touched the reading."""
SIDEBAND_RATIO = 4.5
"""Prior: a carrier must have this many times the power of any comb of lines that it stands in."""
SIDEBAND_EVIDENCE = 12.0
"""Prior: the gain in log likelihood by which a keyed carrier under a notch displaces a line."""
MAINS_WANDER = 4e-4
"""Prior: the share of its frequency by which the mains wanders within a few seconds."""
IMPULSE_WINDOW_S, IMPULSE_KNEE = 0.004, 1.5
"""Prior: local power is a mean over this time, and is weighted down above this many medians."""
KEYED_LEVEL_ERROR = 2e-3
"""Prior: the weighting trims a strong beacon's edges, which moves its level by about this share."""
