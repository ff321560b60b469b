"""The comparators against R/qtl, the reference curves and Diao and Lin's Table 5."""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skqtl
from skqtl import BinaryMixtureQTL, NormalMixtureQTL, RankQTL, TwoPartQTL, WeibullMixtureQTL
from skqtl.exceptions import FitWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*ignores censoring")

RQTL = json.loads(Path(__file__).with_name("comparators_reference.json").read_text())
# R/qtl's two-part null model divides the sum of squares of the 81 deaths by 80, and its
# alternative by 81. Both of ours are maximum likelihood.
RQTL_EXCESS = (81 * np.log(81 / 80) - 1) / (2 * np.log(10))

# Chromosomes 1, 5, 6, 13 and 15: position, LOD and, for the hazard models, the two effects.
TABLE_5 = {
    skqtl.CoxMixtureQTL(): [
        (75, 2.61, -0.527, -0.561),
        (28, 6.50, 0.952, 0.113),
        (59, 2.71, -0.499, 0.467),
        (26, 6.15, -0.573, -0.713),
        (23, 3.64, 0.384, -0.778),
    ],
    WeibullMixtureQTL(): [
        (75, 1.94, -0.456, -0.542),
        (28, 9.01, 1.149, 0.100),
        (59, 3.66, -0.559, 0.563),
        (26, 6.64, -0.614, -0.740),
        (23, 4.49, 0.370, -0.935),
    ],
    RankQTL(): [(76, 3.38), (27, 5.41), (59, 2.45), (26, 6.71), (23, 3.49)],
    TwoPartQTL(log=True): [(81, 5.45), (28, 6.79), (10, 4.09), (26, 7.38), (16, 4.61)],
}


def scan(model, X, y, chromosomes=None):
    if chromosomes:
        X = X.loc[:, X.columns.str.partition("@").get_level_values(0).isin(chromosomes)]
    return skqtl.GenomeScan(model).fit(X, y).results_


@pytest.mark.parametrize("model", TABLE_5, ids=lambda model: type(model).__name__)
def test_table_5(listeria, model):
    chromosomes = ["1", "5", "6", "13", "15"]
    results = scan(model, *listeria, chromosomes)
    for chromosome, (position, lod, *effects) in zip(chromosomes, TABLE_5[model], strict=True):
        curve = results[results["chromosome"] == chromosome].set_index("position")
        if effects:  # the paper's own scans have whole centimorgans, and R/qtl's the markers too
            curve = curve[curve.index % 1 == 0]
        near = curve[curve.index.round() == position]
        row = near.loc[near["lod"].idxmax()]
        assert row["lod"] == pytest.approx(lod, abs=0.035)
        assert curve["lod"].max() - row["lod"] < 0.01
        if effects:
            assert_allclose(row[["additive", "dominance"]].astype(float), effects, atol=0.02)


@pytest.mark.parametrize(
    ("column", "model"),
    [
        ("weibull_lod", WeibullMixtureQTL()),
        ("weibull_cure_lod", skqtl.AFTCureQTL(distribution="weibull")),
        ("rank_lod", RankQTL()),
        ("two_part_log_lod", TwoPartQTL(log=True)),
        ("normal_log_lod", NormalMixtureQTL(log=True)),
        ("binary_lod", BinaryMixtureQTL()),
    ],
)
def test_reference_curves(listeria, shared, column, model):
    reference = pd.read_csv(shared / "reference" / "listeria_scan.csv")[column]
    reference -= RQTL_EXCESS * isinstance(model, TwoPartQTL)
    assert_allclose(scan(model, *listeria, ["5", "13"])["lod"], reference, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("normal", NormalMixtureQTL(log=True)),
        ("haley_knott", NormalMixtureQTL(log=True, method="haley-knott")),
        ("binary", BinaryMixtureQTL()),
        ("rank", RankQTL()),
    ],
)
def test_listeria_against_rqtl(listeria, name, model):
    assert_allclose(scan(model, *listeria)["lod"][::150], RQTL[name], atol=1e-5)


def test_three_lods_of_the_two_part_model_against_rqtl(listeria):
    results = scan(TwoPartQTL(log=True), *listeria)[::150]
    assert_allclose(results["lod"] + RQTL_EXCESS, RQTL["two_part"], atol=1e-5)
    assert_allclose(results["lod_spike"], RQTL["two_part_spike"], atol=1e-5)
    assert_allclose(results["lod_mean"] + RQTL_EXCESS, RQTL["two_part_mean"], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "model", "chromosome", "covariates"),
    [
        ("x_normal", NormalMixtureQTL(), "X", []),
        ("x_haley_knott", NormalMixtureQTL(method="haley-knott"), "X", []),
        ("x_binary", BinaryMixtureQTL(), "X", []),
        ("x_covariate", NormalMixtureQTL(), "X", ["spleen"]),
        ("covariate", NormalMixtureQTL(), "16", ["spleen"]),
        ("interaction", NormalMixtureQTL(interactions="spleen"), "16", ["spleen"]),
        ("binary_covariate", BinaryMixtureQTL(), "16", ["spleen"]),
    ],
)
def test_iron_against_rqtl(shared, name, model, chromosome, covariates):
    cross = skqtl.read_cross(shared / "data" / "iron" / "iron.csv")
    X, y = cross.design("liver", covariates=covariates, chromosomes=[chromosome])
    # Only the extremes of this cross were typed on X, which the regression cannot allow for.
    is_wrong = name == "x_haley_knott"
    with pytest.warns(FitWarning, match="who was genotyped") if is_wrong else nullcontext():
        results = scan(model, X, y > 90 if "binary" in name else y)
    assert_allclose(results["lod"][:: 4 if chromosome == "X" else 6], RQTL[name], atol=1e-5)


def test_a_peak_that_needs_no_markers_is_named(listeria):
    # Chromosome 3 has no marker between 0 and 32 cM, and the Weibull distribution has no plateau.
    with pytest.warns(FitWarning, match="10.53 at 3@15 comes from the shape of the trait"):
        scan(WeibullMixtureQTL(), *listeria)
