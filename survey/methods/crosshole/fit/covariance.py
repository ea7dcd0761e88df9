"""The covariance of weighted residuals when some linear terms are integrated out."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, get_blas_funcs, get_lapack_funcs, lapack, solve_triangular

from models.arrays import FloatArray

Rows = NDArray[np.float32] | FloatArray

_LEAST_PIVOT = 0.9
_FEW_ROWS = 0.55


def covariance_for(design: Rows) -> "LowRankCovariance | DenseCovariance":
    """Return I + B B' in whichever form is quicker."""
    is_wide = len(design) < _FEW_ROWS * design.shape[1]
    return DenseCovariance(design) if is_wide else LowRankCovariance(design)


class DenseCovariance:
    """As `LowRankCovariance`, but factored whole, for few readings and many weights."""

    def __init__(self, design: Rows) -> None:
        self.design = design.astype(float, copy=False)
        whole = self.design @ self.design.T + np.eye(len(design))
        self._whitening = lapack.dtrtri(np.linalg.cholesky(whole), lower=1)[0]
        self._whitened = self._whitening @ self.design

    @property
    def half_logdet(self) -> float:
        return float(-np.log(np.diag(self._whitening)).sum())

    def posterior_times(self, vectors: FloatArray) -> FloatArray:
        return np.asarray(vectors - self._whitened.T @ (self._whitened @ vectors))

    def posterior_variances(self) -> FloatArray:
        return np.asarray(1 - np.einsum("ij,ij->j", self._whitened, self._whitened))

    def trailing_covariance(self, count: int) -> FloatArray:
        last = self._whitened[:, self._whitened.shape[1] - count :]
        return np.asarray(np.eye(count) - last.T @ last)

    def gram(self, columns: Rows) -> FloatArray:
        whitened = self._whitening @ columns
        return np.asarray(whitened.T @ whitened)

    def mahalanobis(self, columns: Rows) -> FloatArray:
        return np.asarray(np.sum((self._whitening @ columns) ** 2, axis=0) + 1e-30)

    def solve(self, columns: FloatArray) -> FloatArray:
        return np.asarray(self._whitening.T @ (self._whitening @ columns))


class LowRankCovariance:
    """C = I + B B', for a design B whose weights have unit priors, by Woodbury's identity."""

    def __init__(self, design: Rows) -> None:
        """The factor has the design's precision. Single is twice as quick, and serves a step."""
        self.design = design
        (product,), (factor,) = (
            get_blas_funcs(["syrk"], [design]),
            get_lapack_funcs(["potrf"], [design]),
        )
        normal = product(1.0, design.T, lower=1)
        normal[np.diag_indices_from(normal)] += 1
        self._cholesky, failed = factor(normal, lower=1, overwrite_a=1)
        if design.dtype == np.float32 and (failed or self._is_inexact()):
            self.design = design.astype(float)
            self._cholesky = LowRankCovariance(self.design)._cholesky

    def _is_inexact(self) -> bool:
        """No pivot of I + B'B is under 1, except through rounding."""
        return bool(np.diag(self._cholesky).min() < _LEAST_PIVOT)

    @property
    def half_logdet(self) -> float:
        return float(np.log(np.diag(self._cholesky)).sum(dtype=float))

    def posterior_times(self, vectors: FloatArray) -> FloatArray:
        """Multiply by the weights' posterior covariance, (I + B'B)^-1."""
        alike = vectors.astype(self._cholesky.dtype)
        return np.asarray(cho_solve((self._cholesky, True), alike, check_finite=False), float)

    def posterior_variances(self) -> FloatArray:
        inverse = lapack.strtri(self._cholesky.astype(np.float32), lower=1, overwrite_c=1)[0]
        return np.asarray(np.minimum(np.einsum("ij,ij->j", inverse, inverse), 1.0), float)

    def trailing_covariance(self, count: int) -> FloatArray:
        """Return the posterior covariance of the last few weights."""
        start = len(self._cholesky) - count
        factor = np.tril(self._cholesky[start:, start:]).astype(float)
        return np.asarray(np.linalg.inv(factor @ factor.T))

    @cached_property
    def _explained(self) -> FloatArray:
        design = self.design.T
        return np.asarray(solve_triangular(self._cholesky, design, lower=True, check_finite=False))

    @cached_property
    def _explained_single(self) -> NDArray[np.float32]:
        return self._explained.astype(np.float32)

    def gram(self, columns: Rows) -> FloatArray:
        """Return X' C^-1 X."""
        rows = columns.astype(float)
        explained = self._explained @ rows
        return np.asarray(rows.T @ rows - explained.T @ explained)

    def mahalanobis(self, columns: Rows) -> FloatArray:
        """Return the diagonal of `gram`, to single precision."""
        rows = columns.astype(np.float32)
        explained = self._explained_single @ rows
        whole = np.einsum("ij,ij->j", rows, rows, dtype=float)
        left = whole - np.einsum("ij,ij->j", explained, explained, dtype=float)
        return np.asarray(np.maximum(left, 1e-6 * whole + 1e-30))

    def solve(self, columns: FloatArray) -> FloatArray:
        """Return C^-1 X."""
        return columns - self.design @ self.posterior_times(self.design.T @ columns)
