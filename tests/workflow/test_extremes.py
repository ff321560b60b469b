"""Where only the extremes were typed, one QTL stays one QTL with proportional hazards."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import skqtl
from skqtl import Cross, map_qtl, map_stepwise
from skqtl.datasets import make_cross
from skqtl.workflow.report.peak_section import draw_curves

pytestmark = pytest.mark.filterwarnings("ignore::skqtl.exceptions.SkqtlWarning")
OPTIONS = {"event": "event", "step": 0, "n_resamples": 39, "random_state": 0}


def extremes(seed, **options):
    usual = {"chromosomes": 3, "length": 40, "n_markers": 3, "qtl": {"1@20": 1}, "censoring": 0}
    cross = make_cross(400, random_state=seed, **usual | options)
    middle = cross.phenotypes["time"].rank(pct=True).between(0.15, 0.85).to_numpy()
    codes = cross.codes() * ~middle[:, None]
    return Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, "f2")


@pytest.mark.parametrize("model", ["cox", "log-rank"])
def test_the_stepwise_search_adds_no_false_locus(model):
    crosses = (extremes(seed, trait="lognormal") for seed in range(6))
    found = [list(map_stepwise(c, "time", model=model, **OPTIONS).peaks["locus"]) for c in crosses]
    assert found == [["1@20"]] * 6


def test_the_stepwise_search_finds_a_true_second_locus():
    result = map_stepwise(extremes(0, qtl={"1@20": 1, "3@20": 1}), "time", **OPTIONS)
    assert {"1@20", "3@20"} <= set(result.peaks["locus"])


def test_the_hazards_are_proportional_and_no_check_rejects_the_model():
    result = map_qtl(extremes(0), "time", **OPTIONS)
    assert result.peaks["proportional_pvalue"].item() > 0.05
    fit, ax = result._fits[0], Figure().add_subplot()
    _, caption, check = draw_curves(result._study, result._search, fit, ax)
    assert "posterior probability" in caption and "They cannot check it" in check


def test_a_true_drift_is_still_found_between_markers():
    options = {"length": 20, "n_markers": 2, "qtl": {"1@10": 0}, "shape": 1, "censoring": 0}
    cross = make_cross(1500, random_state=0, **options)
    ratio = np.exp(cross.phenotypes["1@10"].astype(str).str.count("B") - 1)
    hazard = cross.phenotypes["time"] / 100  # the ratio holds until 0.6, and is 1 from then on
    cross.phenotypes["time"] = np.where(
        hazard < 0.6 * ratio, hazard / ratio, hazard + 0.6 * (1 - ratio)
    )
    peak = map_qtl(cross, "time", **OPTIONS | {"step": 10}).peaks.iloc[0]
    assert peak["position"] == 10 and peak["proportional_pvalue"] < 1e-4


@pytest.mark.parametrize("model", ["tilt-pl", "normal", "rank"])
def test_a_trait_that_is_no_time_has_curves_too(model):
    cross = extremes(0)
    cross.phenotypes["size"] = np.log(cross.phenotypes["time"]) - 2
    options = OPTIONS | {"event": None, "is_time": False, "model": model}
    display = map_qtl(cross, "size", **options).plot_survival(ax=Figure().add_subplot())
    assert display.ax_.get_ylabel() != "Survival"
    assert display.ax_.get_xlim()[0] < 0


@pytest.mark.parametrize(
    ("model", "is_wrong"),
    [
        *((model(), True) for model in (skqtl.LogRankScoreQTL, skqtl.RankQTL, skqtl.TiltPL)),
        (skqtl.NormalMixtureQTL(method="haley-knott"), True),
        (skqtl.LinearMixedQTL(), True),
        *(
            (model(), False)
            for model in (skqtl.CoxMixtureQTL, skqtl.NormalMixtureQTL, skqtl.TiltCL)
        ),
    ],
    ids=repr,
)
def test_a_fit_warns_if_its_pvalue_is_wrong(model, is_wrong):
    X, y = extremes(0, qtl={}).design("time", step=0)
    X = skqtl.select_loci(X, "1@20")
    for trait, is_selective in (y, True), (np.random.default_rng(0).permutation(y), False):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.fit(X, trait)
        warned = any("decided who was genotyped at 1@20" in str(w.message) for w in caught)
        assert warned == (is_wrong and is_selective)
