"""The local fit: bodies, ground, nuisance terms and their variances, estimated together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import ModelError
from models.scattering.split_step import SingleArray
from survey.inversion.model import FitParameter
from survey.methods.crosshole.fit.bodies import Disc, Hypothesis
from survey.methods.crosshole.fit.covariance import Rows, covariance_for
from survey.methods.crosshole.fit.forward import ForwardModel, Prediction, State
from survey.methods.crosshole.fit.noise import NoiseModel, Residuals, correlation_factor
from survey.methods.crosshole.fit.parameters import Values, prior_cost, prior_sd, started, step_of
from survey.methods.crosshole.fit.processes import Variances

_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.06)
# A round gains less than this when a fit is finished. With fewer measurements than this, all the
# evidence is small and comes slowly, so two rounds together must gain less.
_SETTLED_EVIDENCE, _FEW_MEASUREMENTS = 1.0, 150
_LEAST_FREEDOM = 0.3
# The evidence still to come is seldom more than this many times the last round's gain.
_HOPE = 5.0


class Problem(ForwardModel):
    """A forward model with its noise."""

    @cached_property
    def noise(self) -> NoiseModel:
        return NoiseModel(self.readings, self.echo_sizes)

    def start(self, values: Values | None = None, variances: Variances | None = None) -> "Fit":
        """Return uniform rock, not yet fitted."""
        rock = Hypothesis()
        state = State(rock, started(self.rock, values or {}), np.zeros(self.layout(rock).size))
        return Fit(self, state, variances or {})

    def continuing(self, fit: "Fit") -> "Fit":
        """Return the start that a fit of other readings of the same ground gives for these."""
        known = fit.state.hypothesis
        tunnels = tuple(self.tunnel(each.fill, index) for index, each in enumerate(known.tunnels))
        hypothesis = Hypothesis(
            tunnels, known.lens and known.lens.sought(self.readings, self.settings)
        )
        weights = self.layout(hypothesis).continuing(fit.problem.layout(known), fit.state.weights)
        state = State(hypothesis, started(self.parameters(hypothesis), fit.values), weights)
        return Fit(self, state, fit.variances, fit.freedom)


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    state: State
    variances: Variances
    freedom: float = 1.0
    """The residual degrees of freedom, as a share of the measurements."""
    log_evidence: float = -np.inf
    """By Laplace's method. Fits of the same readings, or of the same steps, compare by it."""
    field: ComplexArray | None = None
    noise_sd: FloatArray | None = None
    covariance: FloatArray | None = None
    """Of the `free` parameters, with everything else integrated out."""
    is_converged: bool = False

    @property
    def values(self) -> Values:
        return self.state.values

    @property
    def hypothesis(self) -> Hypothesis:
        return self.state.hypothesis

    @property
    def discs(self) -> list[Disc]:
        """Those of the tunnels."""
        return [tunnel.disc(self.values) for tunnel in self.hypothesis.tunnels]

    @cached_property
    def free(self) -> list[FitParameter]:
        return [p for p in self.problem.parameters(self.hypothesis) if p.sd]

    @cached_property
    def modelled(self) -> ComplexArray:
        """The whole model of `readings.observed`: bodies, ground and gains."""
        return Prediction(self.problem, self.state).field if self.field is None else self.field

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of_readings(self.problem.readings, self.modelled)

    @cached_property
    def sd(self) -> FloatArray:
        """The scale of each reading's noise, in each quadrature."""
        if self.noise_sd is not None:
            return self.noise_sd
        return self.problem.noise.reading_sds(self.residuals, self.freedom)

    @cached_property
    def correlation_factor(self) -> float:
        return correlation_factor(self.problem.readings, self.residuals, self.sd)

    def covariance_of(self, *names: str) -> FloatArray:
        """Return the covariance of some parameters; a fixed one has none."""
        assert self.covariance is not None
        choice = np.array([[name == p.name for p in self.free] for name in names], float)
        return np.asarray(choice @ self.covariance @ choice.T)

    def share_of_largest(self, process: str) -> float:
        return self.problem.layout(self.hypothesis).share_of_largest(process, self.variances)

    def supposing(self, hypothesis: Hypothesis, values: Values | None = None) -> "Fit":
        """Return the same ground with other bodies in it, not yet fitted."""
        problem = self.problem
        weights = np.zeros(problem.layout(hypothesis).size)
        shared = 0
        for mine, other in zip(self.hypothesis.tunnels, hypothesis.tunnels, strict=False):
            if mine is not other:
                break
            shared += 1
        size = problem.layout(Hypothesis(hypothesis.tunnels[:shared])).size
        weights[:size] = self.state.weights[:size]
        kept = {
            p.name
            for body in self.hypothesis.bodies
            if body in hypothesis.bodies
            for p in body.parameters
        }
        kept |= {p.name for p in problem.rock}
        known = {name: value for name, value in self.values.items() if name in kept}
        start = started(problem.parameters(hypothesis), {**known, **(values or {})})
        variances = {
            band: value for band, value in self.variances.items() if shared or "outline" not in band
        }
        return Fit(problem, State(hypothesis, start, weights), variances, self.freedom)


class Linearisation:
    """The Gaussian that the readings follow near a fit, with its linear terms integrated out."""

    def __init__(
        self,
        fit: Fit,
        *,
        steps: bool = False,
        free: Sequence[FitParameter] | None = None,
        prediction: Prediction | None = None,
        precision: type[np.floating] = np.float64,
        is_robust: bool = True,
    ) -> None:
        """Parameters that are not among `free`, if it is given, are held at their values.

        Unless `is_robust`, no reading is an outlier, as in a forecast.
        """
        problem, self.fit = fit.problem, fit
        self.free = fit.free if free is None else free
        self.prediction = prediction or Prediction(problem, fit.state)
        field = self.prediction.field
        if steps:
            self.residuals = Residuals.of_steps(problem.readings, field)
            self.sd = problem.noise.step_sds(self.residuals, field)
        else:
            self.residuals = Residuals.of_readings(problem.readings, field)
            self.sd = (
                fit.noise_sd
                if fit.noise_sd is not None
                else problem.noise.reading_sds(self.residuals, fit.freedom)
            )
        self.weights = self.residuals.robust_weights(self.sd) if is_robust else 1 / self.sd
        named_sds = [prior_sd(parameter) for parameter in self.free]
        self.prior_sds = np.concatenate([self.prediction.layout.sds(fit.variances), named_sds])
        design = self.rows(self.prediction.jacobian(self.free))
        design *= self.prior_sds.astype(np.float32)
        self.covariance = covariance_for(design.astype(precision, copy=False))
        named = [(fit.values[p.name] - p.value) * (p.sd < np.inf) for p in self.free]
        #: How far each weight and parameter is from its prior mean, in prior sds.
        self.departures = np.concatenate([fit.state.weights, named]) / self.prior_sds

    def rows(self, changes: ComplexArray | SingleArray) -> Rows:
        """Return the weighted real rows for (readings, k) changes of the field."""
        return self.residuals.rows(changes, self.weights)

    @cached_property
    def unexplained(self) -> FloatArray:
        """The weighted residuals, were every linear term at its prior mean."""
        explained = self.covariance.design @ self.departures
        return np.asarray(self.residuals.weighted(self.weights) + explained)

    def parameter_covariance(self) -> FloatArray:
        sds = self.prior_sds[self.prediction.layout.size :]
        return np.asarray(self.covariance.trailing_covariance(len(sds)) * np.outer(sds, sds))

    def step(self) -> FloatArray:
        """Return the Gauss-Newton step, keeping each parameter within its limits and its scale."""
        covariance, size = self.covariance, self.prediction.layout.size
        residuals = np.asarray(self.residuals.weighted(self.weights), covariance.design.dtype)
        step = covariance.posterior_times(np.dot(residuals, covariance.design) - self.departures)
        at = np.array([self.fit.values[p.name] for p in self.free])
        low, high, most = (
            np.array([(p.low, p.high, step_of(p)) for p in self.free]).reshape(-1, 3).T
        )
        sds, held = self.prior_sds[size:], np.zeros(len(at), bool)
        low, high = np.maximum(low - at, -most) / sds, np.minimum(high - at, most) / sds
        for _ in range(3):
            allowed = np.clip(step[size:], low, high)
            if np.allclose(allowed, step[size:], rtol=0, atol=1e-9):
                break
            held |= allowed != step[size:]
            units = np.zeros((len(step), held.sum()))
            units[size + np.flatnonzero(held), np.arange(held.sum())] = 1
            columns = covariance.posterior_times(units)
            step += columns @ np.linalg.solve(columns[size:][held], (allowed - step[size:])[held])
        return np.asarray(step * self.prior_sds)


def gauss_newton(
    fit: Fit, rounds: int, *, steps: bool = False, learn: bool = True, to_beat: float = -np.inf
) -> Fit:
    """Improve a fit; `ModelError` if its start is impossible.

    With `steps`, fit the changes of ln(reading) along each run, which cannot skip a cycle. With
    `learn`, each round also updates the variance components. A fit that plainly will not reach
    the log evidence `to_beat` is given up.
    """
    problem = fit.problem
    last_evidence = -np.inf if steps or fit.field is None else fit.log_evidence
    fit = fit if steps or fit.field is not None else with_gains(fit)
    prediction, fits, is_converged = None, [], False
    for done in range(1, rounds + 1):
        linear = Linearisation(fit, steps=steps, prediction=prediction, precision=np.float32)
        prediction, cost = _line_search(linear)
        state, layout = prediction.state, prediction.layout
        evidence = state.hypothesis.log_prior - cost - linear.covariance.half_logdet
        variances, freedom, count = fit.variances, fit.freedom, len(linear.covariance.design)
        if learn or not steps:
            measured = 1 - linear.covariance.posterior_variances()
            if learn:
                variances = layout.estimate_variances(
                    state.weights, measured[: layout.size], variances
                )
            if not steps:
                freedom = max(float(1 - measured.sum() / count), _LEAST_FREEDOM)
        field = noise_sd = None
        if not steps:
            # Bring the evidence up to date with the noise that the step leaves.
            field = prediction.field
            residuals = Residuals.of_readings(problem.readings, field)
            noise_sd = problem.noise.reading_sds(residuals, freedom)
            evidence += residuals.cost(linear.sd) - residuals.cost(noise_sd)
            evidence -= (1 - freedom) * count * float(np.mean(np.log(linear.sd / noise_sd)))
        covariance = linear.parameter_covariance()
        fit = Fit(problem, state, variances, freedom, evidence, field, noise_sd, covariance)
        fits.append(fit)
        rise = evidence - last_evidence
        is_converged = not steps and done > 1 and rise < _SETTLED_EVIDENCE
        if count < _FEW_MEASUREMENTS and is_converged:
            is_converged = done > 3 and evidence - fits[-3].log_evidence < _SETTLED_EVIDENCE / 2
        if is_converged or (not steps and done > 1 and evidence + _HOPE * max(rise, 0) < to_beat):
            break
        last_evidence = evidence
    # A round that only fits the noise more closely can lower the evidence.
    fit = fit if steps else max(fits, key=lambda each: each.log_evidence)
    return replace(fit, is_converged=is_converged and learn)


def _line_search(linear: Linearisation) -> tuple[Prediction, float]:
    fit, size = linear.fit, linear.prediction.layout.size
    form = Residuals.of_readings if linear.residuals.pairs is None else Residuals.of_steps

    def cost(prediction: Prediction) -> float:
        state = prediction.state
        pull = np.sum((state.weights / linear.prior_sds[:size]) ** 2) / 2
        misfit = form(fit.problem.readings, prediction.field).cost(linear.sd)
        return float(misfit + pull + prior_cost(linear.free, state.values))

    before, step = cost(linear.prediction), linear.step()
    for length in _STEP_LENGTHS:
        moved = {
            p.name: fit.values[p.name] + length * change
            for p, change in zip(linear.free, step[size:].tolist(), strict=True)
        }
        values = {**fit.values, **started(linear.free, moved)}
        state = State(fit.hypothesis, values, fit.state.weights + length * step[:size])
        try:
            trial = Prediction(fit.problem, state, _anchor(linear.prediction, state))
        except ModelError:
            continue
        if (after := cost(trial)) < before:
            return trial, after
    return linear.prediction, before


def _anchor(last: Prediction, state: State) -> State:
    """Keep bodies at the screens that they had, until one has moved well away from its own."""
    anchor, reach_m = last.anchor, last.model.readings.wavelength_m / 4
    bodies = state.hypothesis.tunnels
    moved_m = [abs(b.disc(state.values).along_m - b.disc(anchor.values).along_m) for b in bodies]
    return state if max(moved_m, default=0) > reach_m else anchor


def with_gains(fit: Fit) -> Fit:
    """Set each run's gain from its readings, since steps say nothing of it."""
    readings, field = fit.problem.readings, fit.modelled
    ratio = (readings.observed + 1e-9) / readings.as_read(field + 1e-9)
    pull = readings.tamed * np.exp(-1j * np.angle(field)) / (1 + fit.problem.echo_sizes**2)
    gains = [
        (np.median(np.log(np.abs(ratio[own]))), np.angle(pull[own].sum())) for own in readings.runs
    ]
    layout, weights = fit.problem.layout(fit.hypothesis), fit.state.weights.copy()
    process = layout.processes["gain"]
    table = layout.coefficients("gain", weights) + gains
    table[:, 1] = np.angle(np.exp(1j * table[:, 1]))
    weights[layout.slices["gain"]] = table[process.kept] / process.sds[process.kept]
    return replace(fit, state=replace(fit.state, weights=weights))
