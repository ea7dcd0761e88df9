import numpy as np
import pytest

from survey.methods.crosshole.fit.covariance import DenseCovariance, LowRankCovariance


@pytest.mark.parametrize("form", [DenseCovariance, LowRankCovariance])
def test_each_form_agrees_with_plain_inverses(form):
    random = np.random.default_rng(0)
    design, columns, weights = (random.normal(size=n) for n in ((12, 30), (12, 3), (30, 2)))
    covariance, whole = form(design), np.eye(12) + design @ design.T
    posterior, solved = (
        np.linalg.inv(np.eye(30) + design.T @ design),
        np.linalg.solve(whole, columns),
    )
    assert covariance.half_logdet == pytest.approx(np.linalg.slogdet(whole)[1] / 2)
    assert covariance.solve(columns) == pytest.approx(solved)
    assert covariance.gram(columns) == pytest.approx(columns.T @ solved)
    assert covariance.mahalanobis(columns) == pytest.approx(np.diag(columns.T @ solved), rel=1e-4)
    assert covariance.posterior_times(weights) == pytest.approx(posterior @ weights)
    assert covariance.posterior_variances() == pytest.approx(np.diag(posterior), rel=1e-4)
    assert covariance.trailing_covariance(4) == pytest.approx(posterior[-4:, -4:])
