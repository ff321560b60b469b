"""The stepwise search."""

import pickle

import numpy as np
import pandas as pd
import pytest
import simulated
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import skqtl
from skqtl import CoxMixtureQTL, NormalMixtureQTL, StepwiseQTL, select_loci
from skqtl.datasets import make_cross
from skqtl.exceptions import FitWarning, InputError

QTL = {"1@20": 0.8, "1@80": -0.8, "3@40": 0.6, "X@60": 1.2}
HALEY_KNOTT = NormalMixtureQTL(method="haley-knott")


def stepwise(model=None, **options):
    options = {"n_resamples": 99, "random_state": 0} | options
    return StepwiseQTL(CoxMixtureQTL() if model is None else model, **options)


@pytest.fixture(scope="module")
def data():
    options = {"chromosomes": [1, 2, 3, "X"], "n_markers": 6, "covariates": {"sex": 0.5}}
    return simulated.design(400, step=0, qtl=QTL, **options)


@pytest.fixture(scope="module")
def fitted(data):
    return stepwise().fit(*data)


def test_it_finds_linked_loci_and_x_and_serves_their_model(data, fitted):
    X, y = data
    assert fitted.loci_ == list(QTL) == fitted.drop_one_.index.tolist()
    chosen = select_loci(X, *QTL)
    joint = CoxMixtureQTL().fit(chosen, y)
    pd.testing.assert_frame_equal(fitted.transform(X), chosen)
    pd.testing.assert_frame_equal(fitted.summary_, joint.summary_)
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(X), joint.predict(X))
    assert fitted.score(X, y) == joint.score(X, y)
    assert_allclose(fitted.drop_one_["lod"], joint.drop_one(X, y)["lod"], atol=0.05)
    assert (fitted.drop_one_["lod"] > fitted.drop_one_["penalty"]).all()
    highest = fitted.profiles_.groupby("locus")["lod"].max()[fitted.loci_]
    assert_allclose(highest, fitted.drop_one_["lod"], atol=1e-4)
    assert fitted.penalized_lod_ == fitted.steps_["penalized_lod"].max()
    peaks = fitted.peaks()
    assert ((peaks["lower"] < peaks["position"]) & (peaks["position"] < peaks["upper"])).all()


def test_x_has_its_own_penalty():
    X, y = simulated.design(cross_type="bc", chromosomes=[1, "X"], qtl={"1@50": 1.2, "X@50": 1.5})
    fit = stepwise().fit(X, y)
    assert fit.drop_one_["df"].tolist() == [1, 2]
    assert_allclose(fit.drop_one_["penalty"], fit.resampling_.thresholds_)
    assert fit.drop_one_["penalty"].iloc[1] > fit.penalty_


def test_the_lod_of_a_regression_is_that_of_least_squares():
    qtl = {"1@25": 0.6, "2@55": 0.6, "2@95": 0.6}
    cross = make_cross(300, chromosomes=3, n_markers=6, trait="normal", qtl=qtl, random_state=0)
    X, y = cross.design("trait", step=5)
    fit = stepwise(HALEY_KNOTT).fit(X, y)
    for loci, lod in fit.steps_[["loci", "lod"]].to_numpy():
        columns = np.column_stack([np.ones(len(y)), select_loci(X, *loci.split())])
        residuals = y - columns @ np.linalg.lstsq(columns, y)[0]
        assert lod == pytest.approx(
            len(y) / 2 * np.log10(np.var(y) / np.mean(residuals**2)), abs=1e-6
        )


def test_a_ghost_between_two_qtl_is_moved_away():
    qtl = {"1@30": 0.8, "1@70": 0.8}
    X, y = simulated.design(800, cross_type="bc", qtl=qtl, n_markers=21, step=0)
    fit = stepwise().fit(X, y)
    assert_allclose(fit.peaks()["position"], [30, 70], atol=5)


def test_with_no_qtl_it_is_empty_and_still_predicts():
    X, y = simulated.design(chromosomes=2, covariates={"age": 0.5})
    fit = stepwise().fit(X, y)
    assert (fit.loci_, fit.lod_, fit.summary_.index.tolist()) == ([], 0, ["age"])
    assert fit.drop_one_.empty and fit.peaks().empty and fit.profiles_.empty
    assert fit.transform(X).columns.tolist() == ["age"]
    assert fit.score(X, y) > 0.55


@pytest.mark.parametrize(
    "model", [CoxMixtureQTL(), skqtl.LogRankScoreQTL(), skqtl.CoxFrailtyQTL()], ids=repr
)
def test_it_finds_a_pair_that_shows_only_in_its_epistasis(model):
    X, y = simulated.design(
        300, cross_type="bc", chromosomes=3, n_markers=3, step=0,
        qtl={"1@50": -1, "2@50": -1, "3@50": 1}, epistasis={("1@50", "2@50"): 2},
    )  # fmt: skip
    assert stepwise(model).fit(X, y).loci_ == ["3@50"]
    fit = stepwise(model, epistasis=True).fit(X, y)
    assert fit.loci_ == ["1@50", "2@50", "3@50"]
    assert fit.epistasis_.index.tolist() == ["1@50*2@50"]
    assert fit.drop_one_["df"].tolist() == [2, 2, 1]
    assert fit.summary_.at["1@50:additive*2@50:additive", "coef"] == pytest.approx(2, abs=0.6)
    additive = CoxMixtureQTL().fit(fit.transform(X), y)
    with_pair = CoxMixtureQTL(epistasis=[("1@50", "2@50")]).fit(fit.transform(X), y)
    assert fit.epistasis_["lod"].item() == pytest.approx(with_pair.lod_ - additive.lod_, abs=0.05)


def test_epistasis_that_is_a_matter_of_scale_is_left_out():
    cross = make_cross(
        500, cross_type="bc", chromosomes=2, n_markers=3, trait="normal", scale=0.3,
        qtl={"1@50": 1, "2@50": 1}, random_state=0,
    )  # fmt: skip
    X, y = cross.design("trait", step=0)
    with pytest.warns(FitWarning, match="is left out, as it depends on the trait's scale"):
        fit = stepwise(HALEY_KNOTT, epistasis=True).fit(X, np.exp(y))
    assert (fit.loci_, len(fit.epistasis_)) == (["1@50", "2@50"], 0)


@pytest.mark.filterwarnings("ignore::skqtl.exceptions.SkqtlWarning")
@pytest.mark.parametrize(
    "model",
    [
        CoxMixtureQTL(strata="sex", interactions="sex"),
        skqtl.WeibullMixtureQTL(),
        skqtl.TiltPL(),
        skqtl.RankQTL(),
        skqtl.NPMixtureDistribution(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_models_find_the_same_chromosomes(data, model):
    X, y = data
    X = X if model.capabilities.covariates else X.filter(like="@")
    fit = stepwise(model, alpha=0.02).fit(X, y)
    assert fit.peaks()["chromosome"].tolist() == ["1", "1", "3", "X"]


def test_late_entry_and_strata(data):
    X, y = simulated.enter_late(*data, latest=4)
    assert stepwise().fit(X, y, strata="sex").loci_ == list(QTL)


def test_replicated_lines_with_kinship():
    cross = make_cross(
        60, cross_type="riself", replicates=4, line_variance=0.1, chromosomes=3, n_markers=3,
        qtl={"1@50": 1.5, "3@0": 1.5}, random_state=1,
    )  # fmt: skip
    X, y = cross.design("time", event="event", step=0)
    fit = stepwise(skqtl.CoxFrailtyQTL(kinship="loco")).fit(X, y)
    assert fit.loci_ == ["1@50", "3@0"]
    assert fit.best_estimator_.variance_components_.index.tolist() == ["line", "kinship"]
    assert "(1|line)" in fit.transform(X)


def test_a_full_model_warns_of_the_locus_left_out(data):
    with pytest.warns(FitWarning, match="no room for a further locus.*max_loci"):
        assert len(stepwise(max_loci=2).fit(*data).loci_) == 2


def test_threads_and_pipelines(data, fitted):
    pd.testing.assert_frame_equal(stepwise(n_jobs=2).fit(*data).steps_, fitted.steps_)
    pipeline = make_pipeline(stepwise(n_resamples=20), skqtl.WeibullMixtureQTL())
    assert cross_val_score(pipeline, *data, cv=2).min() > 0.6


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (stepwise(Ridge()), "one of skqtl's models"),
        (stepwise(CoxMixtureQTL(epistasis=True)), "to the search, and not to CoxMixtureQTL"),
        (stepwise(skqtl.NPMixtureDistribution(), epistasis=True), "cannot fit epistasis"),
        (stepwise(skqtl.TiltPL(hypothesis="no_dominance")), "Only hypothesis='no_qtl'"),
        (stepwise(epistasis=True), "at least 40 cM apart"),
        (skqtl.ResamplingThreshold(stepwise()), "finds its own thresholds"),
    ],
)
def test_refusals(search, message):
    X, y = simulated.design(length=30, censoring=0)
    with pytest.raises(InputError, match=message):
        search.fit(X, y)


@pytest.mark.filterwarnings("ignore::skqtl.exceptions.FitWarning")
def test_a_step_through_infinite_effects_does_not_stop_the_search():
    genome = {"chromosomes": 3, "length": 40, "n_markers": 5}
    cross = make_cross(60, qtl={"1@20": 1}, random_state=9120, **genome)
    search = StepwiseQTL(CoxMixtureQTL(), n_resamples=19, random_state=9120)
    assert search.fit(*cross.design("time", event="event", step=10)).loci_ == ["1@20"]
