"""The constants that decide a cross-hole verdict and its intervals.

Each is *derived* from a stated rule, is a *prior*, or is *calibrated* by
`python -m benchmarks.crosshole_ground calibrate` on seeds below 1000, which no study uses.
"""

import math
from typing import NamedTuple

DETECTION_THRESHOLD = 9.0
"""Calibrated. The log Bayes factor over rock alone at which a tunnel is reported. It is nearly
twice the most that a tunnel earned at an empty site."""
DECISIVE_LOG_ODDS = 15.0
"""Prior. What any looser explanation must gain: a mild body, a speck, a second body or reversed
phases. Each can stand in for an error of the model more easily than one whole tunnel can."""
SPECK_WAVELENGTHS = 0.35
"""Prior. The radius under which a circle scatters much as a point does."""
USUAL_RADIUS_WAVELENGTHS = 0.7
"""Prior. That of a start, since a crew chooses the frequency to suit the tunnel."""
VOID_LOG_ODDS = math.log(20)
"""Prior. A body is called a tunnel when that is this much likelier than a mild contrast."""
FIRST_BODY_SHARE = 0.05
"""Prior. A second body must also earn this share of the first one's log Bayes factor."""
OTHER_FILL_SHARE = 0.04
"""Prior. So must another fill, over air. Part of its gain only stands in for the outline."""
CLEAR_THRESHOLDS = 5.0
"""Prior. A detection under this many thresholds is called weak, and should be confirmed.
In ground that the fit does not explain, it is not believed."""
HINT_SHARE = 0.7
"""Prior. From this share of the threshold, a sign is mentioned and guidance follows it up."""
FILL_PRIORS = {"air": 0.65, "water": 0.15, "metal": 0.1, "partial": 0.1}
"""Prior. How often each is met, where the survey file states no fill. The last stands for a
lining of concrete or a part-filled void, with a permittivity between air's and a mild body's."""
MILD_CONTRAST = (-0.33, 0.5)
"""Prior. The range of a natural body's wavenumber over the rock's, less 1."""
MILD_LOSS = 0.55
"""Prior. The most attenuation that it adds, in nepers a radian: 3 sds. More would be opaque."""
WETTEST_CONTRAST = 0.65
"""Prior. The largest contrast of a thin wet zone: 2.7 times the rock's permittivity."""
STUDENT_DEGREES = 5.0
"""Prior. Of the Student t likelihood, which down-weights outliers."""
LEAST_NOISE_SD = 0.01
"""Derived. The solver's own error, as a fraction of the direct wave."""
OUTLIER_SDS = 6.0
"""Derived. Student's t gives a reading this far out under a fifth of its weight; it is named."""
PERMITTIVITY_SD, CONDUCTIVITY_SD = 0.12, 0.5
"""Prior. How far a crew's figures for the rock may be out, as fractions of them."""
PERMITTIVITY_AGREES = 0.18
"""Derived. At 1.5 prior sds from the stated value, the search is repeated in the fitted rock."""
STATED_ROCK_LOG_ODDS = 4.0
"""Prior. That the crew's permittivity is nearer the truth than another that is tried."""
PHASE_FAULT_SHARE = 0.6
"""Prior. Phases are set aside if the magnitudes alone leave under this share of their misfit."""


class VarianceComponent(NamedTuple):
    usual_sd: float
    largest_sd: float
    unprompted_sd: float = math.inf
    """A fit learns no more than this, unless it was started with more."""


BEDS = VarianceComponent(0.03, 0.12)
"""Prior. Of the wavenumber across the beds, as a fraction: half that of the permittivity."""
BED_LOSS = VarianceComponent(0.25, 1.0)
"""Prior. Of the attenuation across the beds, as a fraction of the rock's."""
WATER_TABLE = VarianceComponent(0.015, 0.12)
"""Prior. Of the wavenumber with height, whatever the beds' dip, as a fraction."""
HETEROGENEITY = VarianceComponent(0.015, 0.045)
"""Prior. Of the wavenumber from place to place, as a fraction."""
HETEROGENEOUS_LOSS = VarianceComponent(0.05, 0.25)
"""Prior. Of the attenuation from place to place, as a fraction."""
COUPLING = VarianceComponent(0.08, 0.8)
"""Prior. Of an antenna's complex gain along its hole, in nepers and radians."""
COUPLING_STEP = VarianceComponent(0.25, 0.8)
"""Prior. Of a sudden change of that gain, as at the water level, once the views have shown one."""
DRIFT = VarianceComponent(0.05, 0.5)
"""Prior. Of a run's gain from its start to its end, in nepers; twice as much in radians."""
HOLE_OFFSET = VarianceComponent(0.1, 0.7)
"""Prior. Of a hole's smooth departure from its stated course, in wavelengths."""
LEAKAGE = VarianceComponent(0.015, 0.6, 0.02)
"""Prior. Of the signal that passes between the cables, as a fraction of the direct wave. Taken from
that wave, it magnifies whatever scatters, so much of it is tried only after the search."""
LEAKAGE_LOG_ODDS = 3.0
"""Prior. Against that much."""
GUIDED_LEAKAGE = VarianceComponent(0.2, 0.8)
"""Prior. The same for a wave along the cables, once a periodogram has shown one."""
SURFACE_WAVES = VarianceComponent(0.5, 4.0)
"""Prior. Of the surface's lateral wave and steep reflection, as a fraction of their theory."""
RIPPLE = VarianceComponent(0.03, 0.4)
"""Prior. Of a run's smooth ripple, in nepers and radians, where the ground is not fitted."""
OUTLINE = VarianceComponent(0.15, 0.4)
"""Prior. Of the weak line scatterers that stand for a tunnel's departure from its model."""
HYPERPRIOR_WEIGHT, HYPERPRIOR_VARIANCE = 0.4, 0.15
"""Prior. Each variance is drawn to this share of the usual, as by this many measured weights."""

POOR_FIT_SD = 0.14
"""Prior. A fit that leaves this fraction of the direct wave clears no ground."""
POOR_FIT_SHARE = 0.85
"""Prior. Nor does one that needs this share of the largest heterogeneity or nuisance term."""
POOR_FIT_PATTERN_SD = 0.05
"""Prior. Nor one that leaves a pattern, common to neighbouring readings, of this fraction."""
SUSPECT_THRESHOLDS = 10.0
"""Prior. The multiple of the threshold for a body that the holes or the cables could mimic."""
AT_HOLE_WAVELENGTHS = 0.8
"""Prior. That is one that lies wholly this near an antenna, where a washout or casing may be."""
LEAKY_SHARE = 0.3
"""Prior. And one that needs this share of the largest leakage, which is also warned of."""
CLEARANCE_MARGIN = 6.5
"""Prior. A size is ruled out where it should earn this multiple of the threshold."""

LEAST_CLEARING_NOISE_SD = 0.02
"""Prior. Few readings can be fitted too closely, so no less noise than this clears ground."""

LEAST_WIDENING = 1.4
"""Calibrated. The factor on a fit's standard deviations, for what the Laplace estimate omits."""
WIDENING_EVIDENCE = 22.0
"""Calibrated. At this log Bayes factor, a tunnel's variances of position are doubled."""
OUTLINE_ERROR_RADII = (0.1, 0.06, 0.08)
"""Calibrated. How far a circle's along, z and radius are from those of another outline."""
ONE_EDGE_ERROR_WAVELENGTHS = (1.0, 0.4)
"""Prior. The error along and in z of a tunnel that no view passes."""
WET_WALL_WAVELENGTHS, WET_WALL_ERROR_SHARE = 0.7, 0.5
"""Prior. A wet zone this near a tunnel's wall adds this share of that error, since the tunnel's
T-matrix is for uniform rock."""
ANOMALY_ERROR_SEMI_AXES = 0.3
"""Prior. How far the middle of a natural body is from that of the ellipse that fits it."""
ROCK_WIDENING = 2.0
"""Prior. An outline that is not quite right moves material constants more than the position."""
STEEPEST_GRADE, ALIGNMENT_SDS = 0.15, 3.0
"""Prior. Crossings are of one tunnel if a line no steeper passes this near each of them."""

SHAPE_PRIORS = {
    "round": 0.2,
    "arched": 0.3,
    "rectangular": 0.25,
    "elliptical": 0.09,
    "triangular": 0.01,
    "skewed": 0.15,
}
"""Prior. How often each outline is met."""
CLAY_PRIOR = 0.08
"""Prior. Of an opaque natural lens, beside `FILL_PRIORS`. It is told by being wide and flat."""
CLAY_LOG_ODDS = math.log(100)
"""Prior. It must be this much likelier, since the waves inside fresh water are modelled poorly."""
SHAPE_TEMPERING = 0.6
"""Prior. The power on the likelihood between outlines, whose noise model is approximate."""
SHAPE_CONFIDENCE = 0.95
"""Prior. A shape or a fill is named at this posterior probability."""
RIGHT_OUTLINE_VARIANCE = 0.04
"""Prior. The error of outline that is left to a shape that is right, as a share of the usual."""
IRREGULAR_OUTLINE_VARIANCE, IRREGULAR_PRIOR = 0.4, 0.1
"""Prior. Where the circle needs this much, an outline of no listed shape has this prior."""
SHAPE_ERROR_SHARE = 0.65
"""Calibrated. The share of a circle's error of outline that a fitted shape keeps."""
OTHER_FILL_PRIORS = {False: 0.2, True: 1e-6}
"""Prior. That the fill differs from the one detected, by whether the crew stated it. Fill trades
against size, and small faults of calibration can tip that trade."""
