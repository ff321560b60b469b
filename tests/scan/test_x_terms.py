"""Terms that the sexes rule out on X, and the terms of a further locus."""

import numpy as np
import pytest

import skqtl
from skqtl import CoxMixtureQTL, GenomeScan, LogRankScoreQTL, PairScan, select_loci
from skqtl.design.matrix import read_design
from skqtl.models.base import LOD_SCALE, Analysis
from skqtl.models.base.many import ManyLoci
from skqtl.survival.target import parse_target

CROSS = skqtl.datasets.make_cross(
    300, chromosomes=[1, 2, "X"], n_markers=3, reverse=0.4, covariates={"sex": 1, "age": 0.5},
    random_state=1,
)  # fmt: skip
X, y = CROSS.design("time", event="event", covariates=["sex", "age"], step=0)


@pytest.mark.parametrize("model", [CoxMixtureQTL, LogRankScoreQTL, skqtl.WeibullMixtureQTL])
def test_effects_on_x_are_already_by_sex(model):
    plain = GenomeScan(model()).fit(X, y).results_
    results = GenomeScan(model(interactions="sex")).fit(X, y).results_
    on_x = results["chromosome"] == "X"
    assert results["df"].tolist() == [4] * 6 + [3] * 3
    np.testing.assert_allclose(results["lod"][on_x], plain["lod"][on_x], atol=1e-6)
    assert (results["lod_interaction"][on_x] == 0).all()
    assert model(interactions="sex").fit(select_loci(X, "X@50"), y).lod_interaction_ == 0
    assert model(interactions="age").fit(select_loci(X, "X@50"), y).df_ == 6


def test_two_loci_on_x_have_one_epistasis_in_each_group():
    select = skqtl.ResamplingThreshold(PairScan(LogRankScoreQTL()), method="multiplier")
    select.set_params(n_resamples=200, random_state=0).fit(X, y)
    assert (select.scan_.results_.query("chromosome_1 == 'X'")["df"] == 3 + 3 + 3).all()
    limits = select.epistasis_thresholds_
    assert limits["X", "X"] < limits["1", "2"] < limits["1", "X"]  # 3, 4 and 6 degrees of freedom


@pytest.mark.parametrize("model", [CoxMixtureQTL, LogRankScoreQTL, skqtl.RankQTL])
@pytest.mark.parametrize(
    ("options", "df"), [({"epistasis": True}, 6), ({"interactions": "age"}, 4)]
)
def test_a_further_locus_brings_its_products(model, options, df):
    trait = y["time"] if model is skqtl.RankQTL else y
    both = model(**options).fit(select_loci(X, "1@50", "2@50"), trait)
    row = both.drop_one(X, trait).loc["2@50"]
    if model is LogRankScoreQTL:  # nested models are compared by their likelihoods
        model = CoxMixtureQTL
        both = model(**options).fit(select_loci(X, "1@50", "2@50"), trait)
    one = model(**options).fit(select_loci(X, "1@50"), trait)
    assert (row["lod"], row["df"]) == (pytest.approx(both.lod_ - one.lod_, abs=1e-5), df)


def two_markers():
    """A large cross with one marker on an autosome and one on X, its males and their codings."""
    options = {"qtl": {"1@0": 0, "X@0": 0}, "covariates": {"sex": 0}, "shape": 1, "censoring": 0}
    cross = skqtl.datasets.make_cross(
        1500, chromosomes={1: [0], "X": [0]}, random_state=0, **options
    )
    table = cross.phenotypes
    additive = table["1@0"].astype(str).str.count("B") - 1
    return cross, table["sex"] == "male", additive, table["X@0"].isin(["AB", "BY"])


@pytest.mark.filterwarnings("ignore::skqtl.exceptions.FitWarning")
@pytest.mark.parametrize("is_real", [False, True])
def test_a_qtl_in_one_sex_is_no_epistasis_with_x(is_real):
    cross, males, additive, on_x = two_markers()
    cross.phenotypes["time"] *= np.exp(-additive * males * (on_x if is_real else 1))
    X, y = cross.design("time", event="event", covariates=["sex"], step=0)
    analysis = Analysis.of(CoxMixtureQTL(), read_design(X), parse_target(y))
    lods = [PairScan(CoxMixtureQTL()).fit(X, y).results_["lod_epistasis"].item()]
    for cofactor, further in (0, 1), (1, 0):
        test = ManyLoci(analysis, [cofactor]).test_epistasis(further, [cofactor], cofactor)
        lods.append(test.statistic[0] / LOD_SCALE)
    listed = CoxMixtureQTL(epistasis=[("1@0", "X@0")]).fit(X, y)
    lods.append(listed.lod_ - CoxMixtureQTL().fit(X, y).lod_)
    assert lods == pytest.approx([lods[0]] * 4, abs=0.02)
    assert lods[0] > 10 if is_real else lods[0] < 2.5


def test_a_diet_that_works_in_one_sex_is_no_interaction_with_x():
    cross, males, _, on_x = two_markers()
    cross.phenotypes["diet"] = diet = np.arange(1500) % 2
    cross.phenotypes["time"] *= np.exp(diet * males - on_x)
    X, y = cross.design("time", event="event", covariates=["sex", "diet"], chromosomes="X", step=0)
    fit = CoxMixtureQTL(interactions="diet").fit(X, y)
    assert fit.lod_interaction_ < 1.3
    assert fit.summary_.at["X:male*diet", "coef"] == pytest.approx(-1, abs=0.3)
    assert fit.score(X, y) > 0.6
