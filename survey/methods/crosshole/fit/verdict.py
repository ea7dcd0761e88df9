"""Choosing by evidence among rock alone, a tunnel or two, and a body of mild contrast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survey.inversion.constants import ALTERNATIVE_CUTOFF
from survey.methods.crosshole import constants
from survey.methods.crosshole.constants import DECISIVE_LOG_ODDS, DETECTION_THRESHOLD, HINT_SHARE
from survey.methods.crosshole.fit.bodies import (
    sought_fills,
)
from survey.methods.crosshole.fit.refitting import (
    best,
    is_unexplained,
)
from survey.methods.crosshole.fit.search import alike
from survey.methods.crosshole.fit.solver import Fit


@dataclass(frozen=True, eq=False)
class Detection:
    """The best fit of one section under each hypothesis."""

    rock: Fit
    tunnel: Fit | None = None
    """The likeliest tunnel, however unconvincing, with any body that was found beside it."""
    lens: Fit | None = None
    alternatives: Sequence[Fit] = ()
    perhaps_two: Fit | None = None
    """A second body that falls only a little short of a detection."""
    without: Fit | None = None
    """Where a tunnel was found beside another body, the fit of that body alone."""

    def log_bayes_factor(self, fit: Fit | None, against: Fit | None = None) -> float:
        """Return the evidence over rock alone, tempered where residuals are not independent."""
        if fit is None:
            return 0.0
        other = against or self.rock
        return (fit.log_evidence - other.log_evidence) / best(fit, other).correlation_factor

    @property
    def has_body(self) -> bool:
        return self._passes(self.tunnel) or self._passes(self.lens)

    def _passes(self, fit: Fit | None) -> bool:
        return fit is not None and self.log_bayes_factor(fit) > _threshold(fit)

    @property
    def is_tunnel(self) -> bool:
        return self._passes(self.tunnel) and self.void_log_odds > self.void_log_odds_needed

    @property
    def void_log_odds_needed(self) -> float:
        """Magnitudes seldom tell a void from a lens, so with them the lens must prove itself."""
        return constants.VOID_LOG_ODDS * (1 if self.rock.problem.readings.has_phase.any() else -1)

    @property
    def void_log_odds(self) -> float:
        """Of the tunnel against a body of mild contrast."""
        return self.log_bayes_factor(self.tunnel, self.lens) if self.lens else np.inf

    @property
    def is_weak(self) -> bool:
        """Whether a tunnel is detected, but not far beyond the threshold."""
        gain = min(self.log_bayes_factor(self.tunnel, each) for each in (self.rock, self.without))
        return self.is_tunnel and gain < constants.CLEAR_THRESHOLDS * DETECTION_THRESHOLD

    @property
    def is_clear(self) -> bool:
        """Whether a tunnel stands well beyond the threshold, and no other place competes."""
        if self.tunnel is None or not self.is_tunnel or self.is_weak:
            return False
        wavelength_m, disc = self.tunnel.problem.readings.wavelength_m, self.tunnel.discs[0]
        return all(alike(disc, fit.discs[0], wavelength_m) for fit in self.alternatives)

    @property
    def has_sign(self) -> bool:
        """Whether the likeliest tunnel is worth following up."""
        return self.log_bayes_factor(self.tunnel) > HINT_SHARE * DETECTION_THRESHOLD

    @property
    def is_hinted(self) -> bool:
        """Whether a tunnel falls only a little short of a detection."""
        return self.has_sign and not self.is_tunnel and self.fit is self.rock

    @property
    def fit(self) -> Fit:
        """That of the verdict."""
        if self.tunnel and self.is_tunnel:
            return self.tunnel
        return self.lens if self.lens and self.has_body else self.rock

    @property
    def is_poor_fit(self) -> bool:
        """A body that passes the threshold but is not believed leaves something unexplained."""
        gain = max(map(self.log_bayes_factor, (self.tunnel, self.lens)))
        return is_poor(self.fit) or (gain > DECISIVE_LOG_ODDS and not self.has_body)

    def with_tunnels(self, tunnels: Sequence[Fit]) -> "Detection":
        """Take the likeliest, and keep in order the others that it cannot rule out."""
        if not tunnels:
            return self
        ranked = sorted(tunnels, key=lambda fit: -fit.log_evidence)
        top, usual = ranked[0], sought_fills(self.rock.problem.settings)[0]
        # If outlines are to be fitted, they choose between air and another fill.
        share = 0.0 if top.problem.settings.fit.refine_shape else constants.OTHER_FILL_SHARE
        margin = share * self.log_bayes_factor(top)
        plain = (
            fit
            for fit in ranked
            if fit.hypothesis.tunnels[0].fill == usual
            and self.log_bayes_factor(top, fit) < margin
            and math.dist(fit.discs[0][:2], top.discs[0][:2]) < top.discs[0].radius_m / 2
        )
        tunnel = next(plain, top)
        close = [
            fit
            for fit in ranked
            if fit is not tunnel and 2 * self.log_bayes_factor(tunnel, fit) < ALTERNATIVE_CUTOFF
        ]
        return replace(self, tunnel=tunnel, alternatives=close)


def is_poor(fit: Fit) -> bool:
    """Tell whether the readings hold something strong that a fit does not account for."""
    return float(np.median(fit.sd)) > constants.POOR_FIT_SD or is_unexplained(fit)


def _threshold(fit: Fit) -> float:
    """A body that may only stand in for something that the model lacks needs more evidence."""
    readings, disc = fit.problem.readings, fit.hypothesis.bodies[0].disc(fit.values)
    reach_m = np.hypot(*(readings.antennas_m - disc[:2]).T).min() + disc.radius_m
    is_at_hole = reach_m < constants.AT_HOLE_WAVELENGTHS * readings.wavelength_m
    is_leaky = fit.share_of_largest("leakage") > constants.LEAKY_SHARE
    if is_at_hole or is_leaky:
        return constants.SUSPECT_THRESHOLDS * DETECTION_THRESHOLD
    if is_unexplained(fit):
        return constants.CLEAR_THRESHOLDS * DETECTION_THRESHOLD
    is_speck = disc.radius_m < constants.SPECK_WAVELENGTHS * readings.wavelength_m
    return DECISIVE_LOG_ODDS if is_speck or not fit.discs else DETECTION_THRESHOLD
