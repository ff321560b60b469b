"""Findings that come from a model's misfit are flagged or left out, and true ones are not."""

import warnings

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import rankdata

import skqtl
from skqtl import GenomeScan, PairScan, ResamplingThreshold, select_loci
from skqtl.datasets import load_listeria, make_cross
from skqtl.design.matrix import read_design
from skqtl.exceptions import DataWarning, FitWarning, SkqtlWarning
from skqtl.models.base import Analysis
from skqtl.survival.target import parse_target

TWO_MARKERS = {"chromosomes": {1: [0], 2: [0]}, "random_state": 0}
MULTIPLYING = {"qtl": {"1@0": 0.6, "2@0": 0.6}, "trait": "lognormal", "scale": 0.4, "censoring": 0}


def select(scan, X, y, n_resamples=39, **options):
    return ResamplingThreshold(scan, n_resamples=n_resamples, random_state=0, **options).fit(X, y)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=SkqtlWarning):
        return function(*arguments, **options)


def test_the_weibull_peaks_in_listerias_gaps_are_flagged_and_its_qtl_are_not():
    options = {"censored_at": 264, "model": "weibull", "method": "multiplier", "step": 5}
    with pytest.warns(SkqtlWarning) as caught:
        result = skqtl.map_qtl(load_listeria(), "T264", n_resamples=200, random_state=0, **options)
    assert any("Flagged 'shape of the trait'" in str(each.message) for each in caught)
    peaks = result.peaks
    assert peaks["flag"].tolist() == result.resampling.peaks_["flag"].tolist()
    assert peaks.loc[peaks["lod"].idxmax(), "flag"] == "shape of the trait"
    assert (peaks.loc[peaks["chromosome"].isin(["5", "13"]), "flag"] == "").sum() >= 2
    assert "shape of the trait" in str(result)


def test_a_true_qtl_in_a_gap_is_not_flagged():
    cross = make_cross(200, length=40, n_markers=2, qtl={"1@20": 1}, random_state=0)
    found = select(GenomeScan(skqtl.WeibullMixtureQTL()), *cross.design("time", event="event"))
    assert found.peaks_["flag"].tolist() == [""]


def test_distortion_is_flagged_where_the_model_counts_it():
    cross = make_cross(300, qtl={"1@50": 0.7}, trait="normal", random_state=0)
    kept = (cross.phenotypes["1@50"] != "BB") | (np.arange(300) % 3 == 0)
    X, y = cross.subset(kept).design("trait", step=0)
    with pytest.warns(DataWarning, match="segregation distortion"):
        found = select(GenomeScan(skqtl.TiltCL()), X, y)
    assert found.peaks_["flag"].tolist() == ["segregation distortion"]
    assert select(GenomeScan(skqtl.TiltPL()), X, y).peaks_["flag"].tolist() == [""]


def test_a_covariate_that_is_linked_to_a_peak_is_flagged():
    cross = make_cross(300, qtl={"1@50": 1}, trait="normal", random_state=0)
    X, weight = cross.design("trait", step=0)
    y = weight**2 + 3 * weight * (weight > 0) + np.random.default_rng(0).normal(size=300)
    y += X["1@50:BB"].to_numpy()
    with pytest.warns(FitWarning, match="Flagged 'inherited covariate': 1@50"):
        found = select(GenomeScan(skqtl.RankQTL()), X.assign(weight=weight), y)
    assert found.peaks_["flag"].tolist() == ["inherited covariate"]


@pytest.mark.parametrize("model", [skqtl.TiltPL, skqtl.TiltCL, skqtl.NormalMixtureQTL])
def test_effects_that_multiply_are_not_listed_as_epistasis(model):
    X, y = make_cross(300, **TWO_MARKERS, **MULTIPLYING).design("time", step=0)
    with pytest.warns(FitWarning, match="epistasis of 1@0 with 2@0 depends on the trait's scale"):
        found = select(PairScan(model()), X, y)
    assert found.scan_.results_["lod_epistasis"][0] > 3 * found.epistasis_threshold_ / 2
    assert found.epistasis_peaks_.empty and len(found.peaks_) == 1
    with pytest.warns(FitWarning, match="The epistasis depends on the trait's scale"):
        model(epistasis=True).fit(X, y)


@pytest.mark.parametrize("model", [skqtl.CoxMixtureQTL, skqtl.NPMixtureDistribution])
def test_true_epistasis_is_listed(model):
    options = {"qtl": {"1@0": 0.5, "2@0": 0.5}, "epistasis": {("1@0", "2@0"): -1.0}}
    X, y = make_cross(300, **TWO_MARKERS, **options).design("time", event="event", step=0)
    assert len(quietly(select, PairScan(model()), X, y).epistasis_peaks_) == 1


def test_the_nonparametric_model_tests_epistasis_by_the_cox_likelihood():
    cross = make_cross(300, qtl={"1@0": 1, "2@0": 1}, **TWO_MARKERS)
    X, y = cross.design("time", event="event", step=0)
    free, cox = (
        quietly(PairScan(model()).fit, X, y).results_["lod_epistasis"][0]
        for model in (skqtl.NPMixtureDistribution, skqtl.CoxMixtureQTL)
    )
    assert free == pytest.approx(cox)


def test_the_retest_is_a_regression_of_the_normal_scores():
    X, y = make_cross(300, **TWO_MARKERS, **MULTIPLYING).design("time", step=0)
    analysis = Analysis.of(skqtl.RankQTL(), read_design(X).checked(), parse_target(y))
    regression = PairScan(skqtl.NormalMixtureQTL(method="haley-knott"))
    expected = regression.fit(X, ndtri((rankdata(y) - 0.5) / 300)).results_["lod_epistasis"][0]
    assert analysis.retest([0, 1], "epistasis").lod == pytest.approx(expected, abs=1e-4)


def test_an_interaction_that_is_a_matter_of_scale_is_flagged():
    options = MULTIPLYING | {"qtl": {"1@50": 0.6}, "covariates": {"sex": 0.9}}
    X, y = make_cross(300, random_state=0, **options).design("time", covariates=["sex"], step=0)
    model = skqtl.TiltPL(interactions="sex")
    assert quietly(select, GenomeScan(model), X, y).peaks_["flag"].tolist() == [
        "scale of the trait"
    ]
    with pytest.warns(FitWarning, match="The interaction depends on the trait's scale"):
        model.fit(select_loci(X, "1@50"), y)


def test_one_qtl_between_the_loci_of_a_coarse_grid_is_no_pair():
    cross = make_cross(1200, length=60, n_markers=4, qtl={"1@30": 1.5}, random_state=2)
    X, y = cross.design("time", event="event", step=0)
    found = select(PairScan(skqtl.CoxMixtureQTL()), X, y)
    assert found.scan_.best_pairs()["lod_gain"].iloc[0] > found.gain_threshold_
    assert found.peaks_.empty


def test_permutations_keep_a_locus_linked_to_the_cofactor():
    # The variance differs by the cofactor's genotype, which a mixture beside it can take up.
    found = []
    for seed in range(8):
        options = {"qtl": {"1@20": 1}, "shape": 1, "censoring": 0, "random_state": seed}
        X, y = make_cross(100, length=40, n_markers=3, **options).design("time", step=10)
        scan = GenomeScan(skqtl.NormalMixtureQTL(), given="1@20")
        found.append(len(quietly(select, scan, X, y, 19).peaks_) > 0)
    assert sum(found) <= 1


@pytest.mark.parametrize(("owner", "flag"), [("weight", "inherited covariate"), ("trait", "")])
def test_a_weak_qtl_of_a_covariate_is_told_from_one_of_the_trait(owner, flag):
    cross = make_cross(200, qtl={"1@0": 0}, **TWO_MARKERS)
    table, coding = cross.phenotypes, cross.phenotypes["1@0"].astype(str).str.count("B")
    shared, noise = np.random.default_rng(0).standard_normal((2, 200))
    shared -= np.polyval(np.polyfit(coding, shared, 1), coding)
    table["trait"], table["weight"] = shared + 0.2 * noise, shared
    table[owner] += 0.25 * coding  # too little to show as linkage by itself
    X, y = cross.design("trait", covariates=["weight"], step=0)
    peaks = quietly(select, GenomeScan(skqtl.NormalMixtureQTL()), X, y).peaks_
    assert peaks.set_index("chromosome")["flag"]["1"] == flag


def test_curves_of_two_shapes_give_no_interaction_without_a_warning():
    cross = make_cross(4000, qtl={"1@0": 0.6}, covariates={"sex": 0}, censoring=0, **TWO_MARKERS)
    cross.phenotypes["time"] **= np.where(cross.phenotypes["sex"] == "male", 1, 0.4)
    cross.phenotypes["time"] *= np.where(cross.phenotypes["sex"] == "male", 1, 3.5)
    X, y = cross.design("time", event="event", covariates=["sex"], chromosomes=[1], step=0)
    with pytest.warns(FitWarning, match="depends on the shapes of the groups' curves"):
        assert skqtl.CoxMixtureQTL(interactions="sex").fit(X, y).lod_interaction_ > 4
    assert skqtl.CoxMixtureQTL(interactions="sex", strata="sex").fit(X, y).lod_interaction_ < 1
