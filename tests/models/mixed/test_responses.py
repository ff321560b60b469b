"""An interaction is tested against the differences between the lines' responses."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

from skqtl import CoxFrailtyQTL, LinearMixedQTL
from skqtl.datasets import make_cross


@pytest.fixture
def cross():
    rng, males = np.random.default_rng(0), np.arange(480) % 2
    lines = {"cross_type": "risib", "replicates": 12, "line_variance": 0.5, "trait": "normal"}
    cross = make_cross(40, chromosomes={1: [0]}, qtl={"1@0": 0}, random_state=0, **lines)
    records = cross.records
    records["trait"] += rng.normal(0, 0.7, (40, 2))[records.index.factorize()[0], males]
    records["sex"], records["time"] = np.where(males, "male", "female"), np.exp(records["trait"])
    return cross


def test_the_linear_interaction_is_a_t_test_of_the_lines_differences(cross):
    X, y = cross.design("trait", covariates=["sex"], replicates="rows", step=0)
    fit = LinearMixedQTL(interactions="sex", refit_variances=True).fit(X, y)
    means = cross.records.groupby([cross.records.index, "sex"])["trait"].mean().unstack()
    differences, is_bb = means["male"] - means["female"], cross.phenotypes["1@0"] == "BB"
    expected = ttest_ind(differences[is_bb], differences[~is_bb]).statistic
    assert fit.summary_.at["additive*sex=male", "z"] == pytest.approx(expected, rel=0.01)
    assert fit.variance_components_["line*sex"] == pytest.approx(0.49, abs=0.25)


def test_only_an_interaction_brings_the_further_variance(cross):
    X, y = cross.design("time", covariates=["sex"], replicates="rows", step=0)
    assert list(CoxFrailtyQTL().fit(X, y).variance_components_.index) == ["line"]
    fit = CoxFrailtyQTL(interactions="sex").fit(X, y)
    assert fit.variance_components_["line*sex"] > 0.2
    assert np.isfinite(fit.predict(X)).all()
