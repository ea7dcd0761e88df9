"""The constants that decide an induction fit's verdict and its intervals (docs/statistics.md).

Each is *derived* from a stated rule, is a *prior*, or is *calibrated*. `benchmarks.mine_study`
and `benchmarks.beacon_study` check the coverage and the false alarms that they give.
"""

DETECTION_THRESHOLD = 34.0
"""Prior. The least likelihood-ratio statistic of a detection. `benchmarks.beacon_false_alarms`
measures the false-alarm rate that it gives."""
CORROBORATION_THRESHOLD = 8.0
"""Prior. The same without the two best stations, whose signal could be interference."""
ALTERNATIVE_CUTOFF = 12.0
"""Derived. Odds of 400 to 1, in -2 ln L: a minimum that is any likelier is an alternative."""
MIN_STATIONS = 3
"""Derived. Two places leave a rotation about the line between them free."""
MIN_REDUNDANCY = 2
"""Prior. How many more numbers must be read than there are free parameters."""
DISTANT_APERTURES = 10.0
"""Prior. A source more apertures away than this is not placed."""
OUTLIER_SIGMAS = 3.35
"""Derived. One sound station in 2500 misfits by more, and is down-weighted."""
OUTLIER_WEIGHT = 0.6
"""Prior. A station whose robust weight is below this is named as suspect."""
OUTLIER_CAP = 5.0
"""Prior. The most that one station counts in choosing a variance component, in ln L."""
NO_ERROR_PROBABILITY = 0.55
"""Prior. That a variance component is zero."""
WRONG_NOISE_PENALTY = 2.5
"""Prior. The log odds against the stated noise being too low."""
NUISANCE_PENALTY = 4.0
"""Prior. Added to -2 ln L for each unusual nuisance term in use."""
LINEAR_HALF_WIDTH = 0.1
"""Prior. An interval wider than this share of the range follows the profile likelihood."""
SHIFT_PER_MODEL_ERROR = 0.4
"""Prior. The sd of the shift, in ranges, for each unit of smooth relative error in the field."""
UNMODELLED_SHARE = 0.03
"""Prior. The share of what nuisance parameters absorb that they still leave as such error."""
POOR_MODEL_ERROR = 0.08
"""Prior. A fit that needs a larger relative error of the model is called poor."""
MOST_SUSPECT = 0.25
"""Prior. So is one with a larger share of suspect stations."""
SAME_POSITION = 16.3
"""Derived. Two frequencies of one transmitter differ by this chi-squared once in 1000 times."""
SAME_POSITION_FLOOR = 0.01
"""Prior. An sd added in that comparison, in ranges, for errors that change with frequency."""
TAIL_FREEDOM = 1.5
"""Prior. The degrees of freedom of a heavy-tailed prior, such as that on a loop's tilt."""
USUAL_TILT_RAD = 0.087
"""Prior. Its scale, 5 degrees. One loop in eleven is then expected to lean by over 30."""
POSITION_CORRELATION_STATIONS = 5.0
"""Prior. Errors of position are correlated over so many stations in the order read."""
HEIGHT_FACTORS = {1.0: 0.4, 1.7: 0.4, 2.8: 0.2}
"""Prior. How many times as large the errors of height are as those across, and how often. A GNSS
receiver's heights are the worse."""
SMALL_LOOP_ODDS, PILLAR_LOOP_ODDS = 30.0, 68.0
"""Prior. Of a loop too small to matter, and of a wire round a pillar where one would fit."""
PILLAR_RADIUS_M2 = (300.0, 110.0, 70.0)
"""Prior. Its equivalent radius squared, the sd of that, and the sd of its elongation: sides of
30 +- 8 m."""
LARGE_LOOPS = ((1.2, 0.04, 0.03), (0.8, 0.2, 0.15))
"""Prior. Loops at any scale: the odds, and the mean and sd of (radius/depth)^2."""
EXPLANATION_ODDS = {
    "alone": 60.0,
    "rail": 12.0,
    "pipe": 6.0,
    "conductive side": 4.0,
    "uneven gain": 4.0,
    "wandering positions": 3.0,
    "two sources": 1.0,
    "with interference": 3.0,
    "interference": 20.0,
}
"""Prior. How often each explanation holds, before the readings are seen."""
SURVIVING_PROBABILITY = 0.01
"""Prior. A less probable explanation is left out of the intervals."""
NOTABLE_PROBABILITY = 0.15
"""Prior. A second explanation as probable as this is named, if it would move the answer."""
CONDUCTOR_SHIFT, SHEET_SHIFT = 0.015, 0.035
"""Prior. The sd of the shift, in depths, for each unit of relative field that a conductor or a
sheet explains. Neither model is exact."""
UNSEEN_RAIL_SHIFT_M, UNSEEN_RAIL_SHIFT = 2.0, 0.03
"""Calibrated, on the `cable_rail` sites of `benchmarks.mine_study` with seeds 0 to 13. A rail along
a cable's own entry carries part of its current, and looks like a part of it. This is the sd of the
shift across the cable, and the most that it may be in depths."""
BURST_SHARES = (0.02, 0.1, 0.25, 0.5)
"""Prior. The shares of stations that bursts of noise may strike; the likeliest is taken."""
COHERENCE_THRESHOLD = 4.6
"""Derived. Rayleigh's statistic, which unrelated phases exceed once in 100 times."""
