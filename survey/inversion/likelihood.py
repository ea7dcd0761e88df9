"""How well a prediction explains the readings, as -2 ln(likelihood), and how to improve on it.

An unknown phase is integrated out exactly, which for a lone magnitude gives Rice's distribution.
A station's errors of position and heading are linear, and are integrated out too. A station that
misfits beyond chance is given a variance of its own, which down-weights it.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from models.arrays import ComplexArray, FloatArray
from survey.inversion.constants import BURST_SHARES, NUISANCE_PENALTY, OUTLIER_SIGMAS, TAIL_FREEDOM
from survey.inversion.model import Prediction
from survey.inversion.problem import Problem, Weights

_BURSTS = 4.0 ** np.arange(1, 8)  # Their variances, in units of the noise's.
_BOTH_QUADRATURES = np.ones(2)  # A product with it is quicker than a sum over so short an axis.


def robust_loss(misfits: FloatArray, freedom: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each station's cost and weight, from its chi-squared and degrees of freedom."""
    freedom = np.maximum(freedom, 1.0)
    variance = 2 / (9 * freedom)  # Wilson and Hilferty's approximation to the quantile.
    sigmas = max(OUTLIER_SIGMAS, float(-special.ndtri(0.01 / misfits.shape[-1])))
    limit = freedom * (1 - variance + sigmas * np.sqrt(variance)) ** 3
    excess = np.maximum(misfits - limit, 0) / freedom
    return np.minimum(misfits, limit) + freedom * np.log1p(excess), 1 / (1 + excess)


def _impulsive_loss(misfits: FloatArray, freedom: FloatArray) -> FloatArray:
    """-2 ln L of each station (last axis), if some share of them have any greater noise."""
    levels = np.multiply.outer(_BURSTS, np.ones_like(misfits))
    levels[-1] = np.maximum(levels[-1], misfits / np.maximum(freedom, 1))
    logs = -(misfits / levels + freedom * np.log(levels)) / 2
    greatest = logs.max(axis=0)
    bursts = greatest + np.log(np.exp(logs - greatest).mean(axis=0))
    shares = np.reshape(BURST_SHARES, (-1, *[1] * misfits.ndim))
    losses = -2 * np.logaddexp(np.log1p(-shares) - misfits / 2, np.log(shares) + bursts)
    likeliest = losses.sum(axis=-1, keepdims=True).argmin(axis=0, keepdims=True)
    return np.asarray(np.take_along_axis(losses, likeliest, axis=0)[0])


def _dot(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """The product of complex numbers taken as plane vectors."""
    return np.asarray(first.real * second.real + first.imag * second.imag)


def _as_real(columns: ComplexArray) -> FloatArray:
    """(rows, n) complex to (rows, 2, n) real."""
    if columns.ndim == 1:
        return np.ascontiguousarray(columns, complex).view(float).reshape(-1, 2)
    pairs = np.empty((len(columns), 2, *columns.shape[1:]))
    pairs[:, 0], pairs[:, 1] = columns.real, columns.imag
    return pairs


class MarginalLikelihood:
    """The likelihood at one set of values. Every array inside is divided by the readings' sd."""

    def __init__(
        self, problem: Problem, weights: Weights, values: FloatArray, prediction: Prediction
    ) -> None:
        self.problem, self.weights = problem, weights
        self.values: FloatArray = values
        self.prediction = prediction
        self._align_phases()
        self._raw: FloatArray = self._columns[..., : len(values) + 1]
        self._absorb_station_errors()
        stations = problem.readings.stations
        self.station_misfits = stations.sum(
            (self._raw[..., 0] * self.residuals) @ _BOTH_QUADRATURES
        )
        losses, self.robust_weights = robust_loss(
            self.station_misfits, stations.sum(self.row_freedom)
        )
        self._losses = losses
        self._station_costs = losses + stations.sum(self._phase_costs)
        self._apply_priors()
        self.cost = float(self._station_costs.sum()) + self.prior_cost

    def _apply_priors(self) -> None:
        """A Student t prior acts as a Gaussian whose precision is reweighted at each step."""
        departures = self.problem.prior_values - self.values
        self.prior_precision = self.weights.prior_precision.copy()
        self.prior_cost = float(self.prior_precision @ departures**2)
        for which, scale in self.problem.heavy_tailed:
            core, power = TAIL_FREEDOM * scale**2, TAIL_FREEDOM + len(which)
            squared = float(departures[which] @ departures[which])
            self.prior_precision[which] = power / (core + squared)
            self.prior_cost += power * math.log1p(squared / core)
        self.prior_score: FloatArray = self.prior_precision * departures

    def _align_phases(self) -> None:
        readings, groups = self.problem.readings, self.problem.phase_groups
        is_local, group = self.problem.phase_is_local, groups.index
        inverse_sd = 1 / np.sqrt(self.weights.variances)
        data, model = readings.values * inverse_sd, self.prediction.values * inverse_sd
        overlap = groups.sum(data * model.conj())
        self.turn = np.exp(-1j * np.angle(overlap) * is_local)[group]
        """Brings each reading into the phase of the model."""
        data = data * self.turn

        # The phase follows a von Mises distribution of this concentration.
        is_circular = is_local & ~readings.is_real[groups.first]
        concentration = np.abs(overlap) * is_circular
        scaled_i0 = special.i0e(concentration)
        circular_variance = (1 - special.i1e(concentration) / scaled_i0) * is_circular
        power = _dot(model, model)
        group_power = groups.sum(power) + 1e-300
        self._phase_costs = (-2 * np.log(scaled_i0) / groups.sizes)[group]
        self._rice_score = _as_real(-circular_variance[group] * data)
        self._rice_share = np.where(is_circular, group_power / (1 + group_power), 1.0)[group]
        spent = np.minimum(2 * concentration * circular_variance, 1.0)
        self.row_freedom = readings.quadratures - (spent / group_power)[group] * power

        parts = [(readings.values * self.turn - self.prediction.values)[:, None]]
        parts.append(self.prediction.jacobian)
        extras = self.prediction.nuisance_jacobian, self.prediction.latent_jacobian
        self._inverse_sd = inverse_sd[:, None]
        self._along = _as_real(1j * model * np.sqrt(is_local / group_power)[group])[:, :, None]
        self._columns = self._whitened(np.hstack([*parts, *(e for e in extras if e is not None)]))

    def _whitened(self, derivatives: ComplexArray) -> FloatArray:
        """What a change of the unknown phase could do tells nothing, so it is taken out."""
        groups, along = self.problem.phase_groups, self._along
        columns = _as_real(derivatives * self._inverse_sd)
        shared = groups.sum(along[:, 0] * columns[:, 0] + along[:, 1] * columns[:, 1])
        columns -= along * shared[groups.index, None]
        return columns

    def _absorb_station_errors(self) -> None:
        """Let each station move and turn, under the prior that its standard deviations set."""
        stations, sd = self.problem.readings.stations, self.weights.station_sd
        self._left, self._station_gram = self._raw, None
        active = np.flatnonzero(sd.any(axis=0))
        first, parts = len(self.values) + 1, []
        if self.prediction.nuisance_jacobian is not None and len(active):
            parts.append(self._columns[..., first + active] * sd[:, active][stations.index, None])
        if self.prediction.latent_jacobian is not None:
            parts.append(self._columns[..., -self.prediction.latent_jacobian.shape[1] :])
        if parts:
            self._moves = moves = np.dstack(parts)
            products = stations.sum(moves.swapaxes(1, 2) @ np.dstack([moves, self._raw]))
            count = moves.shape[-1]
            self._station_gram = products[..., :count] + np.eye(count)
            self._station_inverse = np.linalg.inv(self._station_gram)
            self._left = self._raw - self._absorbed(products[..., count:])
        self.residuals = self._left[..., 0]
        """(rows, 2): what the stations' errors do not explain."""

    def _absorbed(self, products: FloatArray) -> FloatArray:
        index = self.problem.readings.stations.index
        return np.asarray(self._moves @ (self._station_inverse @ products)[index])

    @cached_property
    def row_weights(self) -> FloatArray:
        return np.asarray(self.robust_weights[self.problem.readings.stations.index])

    @cached_property
    def score(self) -> FloatArray:
        """Minus half the gradient of the cost."""
        score = self.row_weights[:, None] * self.residuals + self._rice_score
        return np.asarray(
            (score.ravel() @ self._raw.reshape(score.size, -1))[1:] + self.prior_score
        )

    def outlier_shift(self) -> FloatArray:
        """Return about how far the unknowns would move if no station were down-weighted."""
        pull = ((1 - self.row_weights)[:, None] * self.residuals).ravel()
        return np.asarray(self.covariance @ (pull @ self._raw.reshape(pull.size, -1))[1:])

    @cached_property
    def _informative(self) -> tuple[FloatArray, FloatArray]:
        root = np.sqrt(self.row_weights * self._rice_share)[:, None, None]
        return self._raw[..., 1:] * root, self._left[..., 1:] * root

    @cached_property
    def information(self) -> FloatArray:
        """Fisher's information, with the priors: half the curvature of the cost."""
        raw, left = (part.reshape(-1, len(self.values)) for part in self._informative)
        matrix = raw.T @ left
        return np.asarray((matrix + matrix.T) / 2 + np.diag(self.prior_precision))

    def station_information(self) -> FloatArray:
        """Return each station's share of the information."""
        raw, left = self._informative
        return np.asarray(self.problem.readings.stations.sum(raw.swapaxes(1, 2) @ left))

    @cached_property
    def covariance(self) -> FloatArray:
        return covariance_from(self.information, self.problem, self.values)

    @cached_property
    def residual_freedom(self) -> FloatArray:
        """Each row's degrees of freedom after the phases, its station and the unknowns."""
        left = self._informative[1]
        used = ((left @ self.covariance) * left).sum(axis=(1, 2))
        if self._station_gram is not None:
            inverse = self._station_inverse[self.problem.readings.stations.index]
            used += ((self._moves @ inverse) * self._moves).sum(axis=(1, 2))
        return np.asarray(np.maximum(self.row_freedom - used, 1e-3))

    def station_evidence(self, errors: slice) -> tuple[FloatArray, FloatArray]:
        """Return what the misfit says of more of these errors, each (stations, errors).

        The first is the score of each, the second the precision with which it is seen.
        """
        stations = self.problem.readings.stations
        moves = self._columns[..., len(self.values) + 1 :][..., errors]
        left = moves
        if self._station_gram is not None:
            left = moves - self._absorbed(stations.sum(self._moves.swapaxes(1, 2) @ moves))
        shared = stations.sum(moves.swapaxes(1, 2) @ self._informative[1])
        precision = stations.sum((moves * left).sum(axis=1))
        precision -= ((shared @ self.covariance) * shared).sum(axis=2)
        score = stations.sum((moves * self.residuals[..., None]).sum(axis=1))
        return score, np.maximum(precision, 0)

    def score_test(self, trials: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Linearly, try adding each of several sets of parameters, each with a prior of N(0, 1).

        `trials` is (rows, sets, parameters): the readings' derivatives by them. Return for each
        set the fall in -2 ln(evidence), its parameters' values, and the change in the present ones.
        """
        stations, (rows, sets, count) = self.problem.readings.stations, trials.shape
        raw = left = self._whitened(
            trials.reshape(rows, -1) * self.problem.gain(self.values)[:, None]
        )
        if self._station_gram is not None:
            left = raw - self._absorbed(stations.sum(self._moves.swapaxes(1, 2) @ raw))
        pull = (self.row_weights[:, None] * self.residuals + self._rice_score).ravel()
        root = np.sqrt(self.row_weights * self._rice_share)[:, None, None]
        scores = (pull @ raw.reshape(2 * rows, -1)).reshape(sets, count, 1)
        raw, left = (
            (each * root).reshape(-1, sets, count).transpose(1, 2, 0) for each in (raw, left)
        )
        shared = raw @ self._informative[1].reshape(2 * rows, -1)
        response = shared @ self.covariance
        precision = raw @ left.swapaxes(1, 2) - response @ shared.swapaxes(1, 2) + np.eye(count)
        free_score = (
            self.score * (self.problem.low < self.values) * (self.values < self.problem.high)
        )
        scores -= response @ free_score[:, None]
        values = np.linalg.solve(precision, scores)
        falls = (values * scores).sum(axis=(1, 2)) - np.linalg.slogdet(precision)[1]
        return falls, np.asarray(values[..., 0], float), -(values * response).sum(axis=1)

    @cached_property
    def station_deviances(self) -> FloatArray:
        """The costs with their log-determinants, so that different variance components compare."""
        readings = self.problem.readings
        widths = readings.stations.sum(readings.quadratures * np.log(self.weights.variances))
        if self._station_gram is not None:
            widths += np.linalg.slogdet(self._station_gram)[1]
        return np.asarray(self._station_costs + widths)

    def impulsive_deviances(self) -> FloatArray:
        """The stations' deviances if bursts of noise are common, in place of the robust loss."""
        freedom = self.problem.readings.stations.sum(self.row_freedom)
        return (
            self.station_deviances - self._losses + _impulsive_loss(self.station_misfits, freedom)
        )

    @property
    def deviance(self) -> float:
        """-2 ln L, with a penalty for each unusual nuisance term that was called on."""
        errors = self.weights.errors
        called = [h for h in self.problem.hyperpriors if not h.is_usual and errors.uses(h)]
        return (
            float(self.station_deviances.sum()) + self.prior_cost + NUISANCE_PENALTY * len(called)
        )


def covariance_from(information: FloatArray, problem: Problem, values: FloatArray) -> FloatArray:
    """Invert information, or a stack of it. What nothing constrains gets a vast variance."""
    scales = problem.scales(values) * problem.is_fitted
    scaled = information * np.outer(scales, scales)
    floor = 1e-4 + 1e-14 * np.diagonal(scaled, axis1=-2, axis2=-1)[..., None]
    inverse = np.linalg.inv(scaled + floor * np.eye(len(values)))
    if not (np.diagonal(inverse, axis1=-2, axis2=-1) > 0).all():  # Rounding left it indefinite.
        sizes, axes = np.linalg.eigh(scaled)
        least = 1e-4 + 1e-15 * sizes.max(axis=-1, keepdims=True)
        inverse = axes / np.maximum(sizes, least)[..., None, :] @ axes.swapaxes(-1, -2)
    return np.asarray(inverse * np.outer(scales, scales))


def noise_only_deviances(problem: Problem, is_impulsive: bool = False) -> FloatArray:
    """Return the stations' scores if there is no signal, at the noise level that suits best."""
    readings = problem.readings
    variances, stations = readings.working_noise**2, readings.stations
    misfits = stations.sum(np.abs(readings.values) ** 2 / variances)
    freedom = stations.sum(readings.quadratures)
    levels = [misfits.sum() / freedom.sum(), *np.quantile(misfits / freedom, np.arange(1, 10) / 10)]
    factors = np.maximum(levels, 1.0 if readings.noise_is_stated else 1e-18)[:, None]
    scaled = misfits / factors
    losses = _impulsive_loss(scaled, freedom) if is_impulsive else robust_loss(scaled, freedom)[0]
    deviances = losses + freedom * np.log(factors)
    widths = stations.sum(readings.quadratures * np.log(variances))
    return np.asarray(deviances[deviances.sum(axis=1).argmin()] + widths)
