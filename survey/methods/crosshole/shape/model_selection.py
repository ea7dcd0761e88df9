"""Fit each kind of outline in the ground fitted with the circle, and weigh its evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import FloatArray
from models.errors import ModelError
from survey.inversion.model import FitParameter
from survey.methods.crosshole import constants
from survey.methods.crosshole.fit.bodies import (
    FILL_NAMES,
    PARTIAL,
    Disc,
    Fill,
    is_fill_stated,
    sought_fills,
)
from survey.methods.crosshole.fit.parameters import Values, prior_cost, prior_sd, started, step_of
from survey.methods.crosshole.fit.solver import Fit, Linearisation
from survey.methods.crosshole.shape.fills import CLAY, clay_lens, freed_fill
from survey.methods.crosshole.shape.scatterers import (
    KINDS,
    LENS_ASPECT,
    ROUND,
    SKEWED,
    ShapedField,
    own_parameters,
)

IRREGULAR = "irregular"
_STARTS: dict[str, list[tuple[float, Values]]] = {
    ROUND: [(1.0, {})],
    SKEWED: [(0.9, {"skew_deg": 30.0}), (0.75, {"skew_deg": 48.0})],
}
_OUTLINE_STARTS = [(0.97, {"log_aspect": 0.0}), (0.9, {"log_aspect": 0.4})]
_VOID_SIZE, _VOID_KINDS = 0.88, (ROUND, "arched", "rectangular")
_DIFFERENCE = 2e-3
_STEPS = 6
# A kind that trails the best by this much chi-squared, after allowing for its progress, is left.
_HOPELESS_CHI_SQUARED = 30.0
# Below this, a skew only stands in for the antennas being points rather than lines.
_SQUARE_ON_DEG = 12.0
_OBLIQUE_ERROR_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class ShapeFit:
    kind: str
    fill: Fill
    values: Values
    free: Sequence[FitParameter]
    chi_squared: float
    """With the priors' part."""
    covariance: FloatArray
    log_evidence: float = -math.inf
    """With the likelihood tempered, and with the prior of the kind and the fill."""
    has_free_fill: bool = False

    @property
    def name(self) -> str:
        is_square_on = self.kind == SKEWED and self.values["skew_deg"] < _SQUARE_ON_DEG
        return ROUND if is_square_on else self.kind

    def covariance_of(self, *names: str) -> FloatArray:
        choice = np.array([[name == p.name for p in self.free] for name in names], float)
        return np.asarray(choice @ self.covariance @ choice.T)


class _Fitter:
    """Fits one tunnel's own parameters, with everything else linearised about the circle's fit."""

    def __init__(self, circle: Fit, outline_variance: float) -> None:
        layout = circle.problem.layout(circle.hypothesis)
        variances = dict.fromkeys(layout.processes["outline"].bands, outline_variance)
        about = replace(circle, variances={**circle.variances, **variances})
        self._linear = Linearisation(about, free=[p for p in circle.problem.rock if p.sd])
        self._field = ShapedField(self._linear.prediction)
        self._circle = self._field(ROUND, circle.values)
        self._tempering = constants.SHAPE_TEMPERING / circle.correlation_factor

    def _residuals(self, kind: str, values: Values) -> FloatArray:
        change = (self._field(kind, values) - self._circle)[:, None]
        return self._linear.unexplained - self._linear.rows(change)[:, 0]

    def _slope(self, kind: str, values: Values, here: FloatArray, p: FitParameter) -> FloatArray:
        step = _DIFFERENCE * (1 if values[p.name] + _DIFFERENCE * step_of(p) <= p.high else -1)
        moved = {**values, p.name: values[p.name] + step * step_of(p)}
        return (self._residuals(kind, moved) - here) / step

    def fit(
        self,
        kind: str,
        fill: Fill,
        parameters: Sequence[FitParameter],
        start: Values,
        steps: int,
        to_beat: float = math.inf,
    ) -> ShapeFit | None:
        """Take damped Gauss-Newton steps; None if the start is impossible."""
        free, values = [p for p in parameters if p.sd], {**start, **started(parameters, start)}
        scale, low, high, sd = (
            np.array([(step_of(p), p.low, p.high, prior_sd(p)) for p in free]).reshape(-1, 4).T
        )
        gram, found = self._linear.covariance.gram, None
        try:
            misfit = self._residuals(kind, values)
            for _ in range(steps):
                slopes = [self._slope(kind, values, misfit, p) for p in free]
                moments = gram(np.column_stack([misfit, *slopes]))
                cost = moments[0, 0] + 2 * prior_cost(free, values)
                at = np.array([values[p.name] for p in free])
                pull = np.array([(values[p.name] - p.value) / p.sd**2 for p in free])
                curvature = moments[1:, 1:] + np.diag((scale / sd) ** 2)
                gradient = moments[0, 1:] + scale * pull
                covariance = np.linalg.inv(curvature) * np.outer(scale, scale)
                found = ShapeFit(kind, fill, values, free, cost, covariance)
                loose = ~((at <= low) & (gradient > 0) | (at >= high) & (gradient < 0))
                step = np.zeros(len(free))
                step[loose] = -np.linalg.solve(curvature[np.ix_(loose, loose)], gradient[loose])
                promise = -step @ gradient
                if promise < 0.3 or cost - 2.5 * promise > to_beat + _HOPELESS_CHI_SQUARED:
                    break
                step *= scale / max(1, np.abs(step).max())
                for length in (1, 0.3):
                    moved = np.clip(at + length * step, low, high).tolist()
                    trial = {**values, **{p.name: v for p, v in zip(free, moved, strict=True)}}
                    tried = self._residuals(kind, trial)
                    after = gram(tried[:, None])[0, 0] + 2 * prior_cost(free, trial)
                    if after < cost:
                        values, misfit = trial, tried
                        found = replace(found, values=values, chi_squared=after)
                        break
                else:
                    break
        except ModelError:
            pass  # The tunnel has reached an antenna, so the last possible fit stands.
        return found

    def weighed(self, fit: ShapeFit, prior: float) -> ShapeFit:
        """Laplace's evidence charges each parameter for the part of its prior that is ruled out."""
        volume = np.linalg.slogdet(fit.covariance)[1] / 2
        volume -= sum(math.log(prior_sd(parameter)) for parameter in fit.free)
        likelihood = volume - fit.chi_squared / 2 - self._linear.covariance.half_logdet
        return replace(
            fit, log_evidence=math.log(prior * fit.fill.prior) + self._tempering * float(likelihood)
        )


def _misfit(fit: ShapeFit) -> float:
    return fit.chi_squared


def _void_size(circle: Fit) -> float:
    """Return the size of a void that scatters about as this circle does, as a share of it."""
    (tunnel,), (disc,) = circle.hypothesis.tunnels, circle.discs
    if tunnel.fill.name == PARTIAL or tunnel.polarization == "TE":
        return _VOID_SIZE
    # An electric field along the tunnel reaches about a radian into air, and not into a conductor.
    return 1 + circle.problem.readings.wavelength_m / (2 * math.pi * disc.radius_m)


def fit_shapes(circle: Fit) -> list[ShapeFit]:
    """Return the tunnels that might be there, likeliest first.

    One is `IRREGULAR`: the circle with whatever error of outline its own fit learnt.
    """
    (tunnel,), settings = circle.hypothesis.tunnels, circle.problem.settings
    fitter = _Fitter(circle, constants.RIGHT_OUTLINE_VARIANCE)
    usual = circle.problem.tunnel(sought_fills(settings)[0])

    # A void that is not round can pass for a circle of another fill. And a wave that
    # meets a void obliquely is wholly reflected, much as by metal.
    families = [(tunnel, kind, 1.0) for kind in KINDS if kind != SKEWED] + [(usual, SKEWED, 1.0)]
    if tunnel.fill != usual.fill:
        families += [(usual, kind, _void_size(circle)) for kind in _VOID_KINDS]
    if tunnel.fill.name in ("water", "metal"):
        families.append((clay_lens(tunnel, settings), "elliptical", 1.0))
    placed = []
    for body, kind, scale in families:
        own, starts = own_parameters(kind), _STARTS.get(kind, _OUTLINE_STARTS)
        if body.fill.name == CLAY:
            own, starts = (
                [LENS_ASPECT],
                [(1.0, {"log_aspect": -0.6, FILL_NAMES[1]: body.fill.conductivity_s_m})],
            )
        parameters, tries = [*body.parameters, *own], []
        for size, form in starts:
            start = {**circle.values, **form, "radius_m": scale * size * circle.values["radius_m"]}
            place = [p for p in parameters if p.name in Disc._fields[:2]]
            tries.append(fitter.fit(kind, body.fill, place, start | started(parameters, start), 1))
        placed += [(fit, parameters) for fit in sorted(filter(None, tries), key=_misfit)[:1]]
    fits: list[ShapeFit] = []
    for each, parameters in sorted(placed, key=lambda pair: _misfit(pair[0])):
        to_beat = min(map(_misfit, fits), default=math.inf)
        if fit := fitter.fit(each.kind, each.fill, parameters, each.values, _STEPS, to_beat):
            prior = 1.0 if each.fill.name == CLAY else constants.SHAPE_PRIORS[each.kind]
            fits.append(fitter.weighed(fit, prior))

    if voids := [fit for fit in fits if fit.fill.name != CLAY]:
        top = max(voids, key=lambda fit: fit.log_evidence)
        if freed := freed_fill(usual if top.fill == usual.fill else tunnel, settings):
            loose = [*top.free, *freed]
            if fit := fitter.fit(top.kind, top.fill, loose, top.values, _STEPS):
                prior = constants.OTHER_FILL_PRIORS[is_fill_stated(settings)]
                prior = 1.0 if top.fill.name == "water" else prior  # It may be fresh or salt.
                fit = replace(fit, has_free_fill=True)
                fits.append(fitter.weighed(fit, prior * constants.SHAPE_PRIORS[top.kind]))
    fits.sort(key=lambda fit: (fit.has_free_fill, -fit.log_evidence))
    learnt = circle.variances.get("outline 0", 1.0)
    if learnt > constants.IRREGULAR_OUTLINE_VARIANCE or not fits:
        if skewed := [fit for fit in fits[:2] if fit.kind == SKEWED]:
            # The ground's effect on an oblique tunnel is only approximate, so allow it some error.
            fitter, (each, *_) = _Fitter(circle, _OBLIQUE_ERROR_SHARE * learnt), skewed
            if fit := fitter.fit(SKEWED, each.fill, each.free, each.values, _STEPS):
                fits.append(fitter.weighed(fit, constants.SHAPE_PRIORS[SKEWED] / 2))
        fitter = _Fitter(circle, learnt)
        rough = [fitter.fit(ROUND, tunnel.fill, tunnel.parameters, circle.values, 1)]
        if tunnel.fill != usual.fill:
            void = {**circle.values, "radius_m": _void_size(circle) * circle.values["radius_m"]}
            rough.append(fitter.fit(ROUND, usual.fill, usual.parameters, void, _STEPS))
        for fit in filter(None, rough):
            fits.append(fitter.weighed(replace(fit, kind=IRREGULAR), constants.IRREGULAR_PRIOR))
    return sorted(fits, key=lambda fit: -fit.log_evidence)
