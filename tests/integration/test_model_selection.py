import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sksurv.tree import SurvivalTree

import skqtl
from skqtl import CoxMixtureQTL, GenomeScan, LogRankScoreQTL, ResamplingThreshold
from skqtl.exceptions import DataWarning, FitWarning, InputError
from skqtl.model_selection import EventStratifiedKFold, compare_models, log_likelihood_scorer


@pytest.fixture(scope="module")
def data():
    cross = skqtl.datasets.make_cross(150, chromosomes=3, qtl={"2@40": 0.9}, random_state=0)
    return cross.design("time", event="event", step=10)


def target(n_events, n):
    return skqtl.make_target(np.arange(1.0, n + 1), np.arange(n) < n_events)


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize(("n_events", "n"), [(5, 53), (33, 34), (21, 21)])
def test_folds_share_the_events_and_the_individuals(n_events, n, shuffle):
    y = target(n_events, n)
    folds = list(EventStratifiedKFold(shuffle=shuffle, random_state=0).split(np.zeros(n), y))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(n))
    assert all(sorted([*train, *test]) == list(range(n)) for train, test in folds)
    assert np.ptp([y["event"][test].sum() for _, test in folds]) <= 1
    assert np.ptp([len(test) for _, test in folds]) <= 1


def test_a_binary_trait_is_stratified_on_its_values():
    y = (np.arange(50) < 5).astype(float)
    assert [y[test].sum() for _, test in EventStratifiedKFold(random_state=0).split(y, y)] == [
        1
    ] * 5


def test_repeats_differ_and_a_seed_gives_them_again():
    cv, y = EventStratifiedKFold(2, n_repeats=3, random_state=1), target(20, 40)
    first, again = ([tuple(test) for _, test in cv.split(y, y)] for _ in range(2))
    assert first == again
    assert len(set(first)) == cv.get_n_splits() == 6


def test_groups_stay_in_one_fold_and_repeats_differ():
    y, groups = target(40, 60), np.repeat([f"line {line}" for line in range(20)], 3)
    cv = EventStratifiedKFold(4, n_repeats=3, random_state=0)
    folds = list(cv.split(y, y, groups))
    assert len(folds) == 12
    assert sorted(np.concatenate([test for _, test in folds[:4]])) == list(range(60))
    assert not any(set(groups[train]) & set(groups[test]) for train, test in folds)
    assert np.ptp([y["event"][test].sum() for _, test in folds]) <= 3
    assert len({tuple(test) for _, test in folds}) > 4


def test_the_splitter_refuses_what_it_cannot_do():
    y = target(3, 30)
    with pytest.raises(InputError, match="3 events are too few for 5 folds"):
        list(EventStratifiedKFold().split(y, y))
    with pytest.raises(InputError, match="Too few groups have events"):
        list(EventStratifiedKFold(2).split(y, y, groups=y["event"]))
    with pytest.raises(InputError, match="n_splits"):
        EventStratifiedKFold(1)
    with pytest.raises(InputError, match="shuffle=True"):
        EventStratifiedKFold(n_repeats=2, shuffle=False)


def test_a_model_without_a_density_has_no_log_likelihood(data):
    with pytest.raises(InputError, match="CoxMixtureQTL has no log_likelihood"):
        log_likelihood_scorer(GenomeScan(CoxMixtureQTL()).fit(*data), *data)


def test_the_table_is_the_corrected_t_test_of_the_scans_scores(data):
    models = {"full": CoxMixtureQTL(), "dominant": LogRankScoreQTL(effects=[0, 1, 1])}
    cv = EventStratifiedKFold(5, n_repeats=2, random_state=0)
    table = compare_models(models, *data, cv=cv)
    full, dominant = (cross_val_score(GenomeScan(model), *data, cv=cv) for model in models.values())
    inflation = np.sqrt(1 + 10 / 4)
    np.testing.assert_allclose(table["score"], [full.mean(), dominant.mean()])
    np.testing.assert_allclose(table["se"], inflation * stats.sem([full, dominant], axis=1))
    row, t = table.loc["dominant"], stats.ttest_rel(dominant, full).statistic / inflation
    assert row["pvalue"] == pytest.approx(2 * stats.t.sf(abs(t), 9))
    interval = stats.t.interval(0.95, 9, row["difference"], row["difference"] / t)
    assert (row["difference_lower"], row["difference_upper"]) == pytest.approx(interval)
    assert table.loc["full", "difference"] == 0
    assert np.isnan(table.loc["full", "pvalue"])
    assert list(table["chromosomes"]) == ["2 (100%)"] * 2


def test_loci_are_chosen_without_the_test_fold():
    X, y = skqtl.datasets.make_cross(100, chromosomes=40, random_state=1).design(
        "time", event="event", step=10
    )
    model = LogRankScoreQTL()
    peaks = GenomeScan(model).fit(X, y).peaks(0).nlargest(3, "lod")
    chosen = skqtl.select_loci(
        X, *(f"{row.chromosome}@{row.position}" for row in peaks.itertuples())
    )
    honest = compare_models([model], X, y, select=3, random_state=0).iloc[0]
    leaked = compare_models([model], chosen, y, select=None, random_state=0).iloc[0]
    assert honest["lower"] < 0.5 < leaked["lower"]


def test_a_shared_selector_equals_a_pipeline_for_each_model(data):
    select = ResamplingThreshold(GenomeScan(LogRankScoreQTL()), n_resamples=200, min_loci=2)
    models = [CoxMixtureQTL(), SurvivalTree(max_depth=2)]
    options = {"cv": 3, "n_repeats": 1, "random_state": 0}
    shared = compare_models(models, *data, select=select, **options, n_jobs=2)
    piped = compare_models([make_pipeline(select, model) for model in models], *data, **options)
    pd.testing.assert_frame_equal(shared, piped)
    assert list(shared.index) == ["CoxMixtureQTL", "SurvivalTree(max_depth=2)"]


def test_equal_models_do_not_differ(data):
    search = GridSearchCV(GenomeScan(CoxMixtureQTL()), {"verbose": [0]}, cv=2)
    models = {"one": CoxMixtureQTL(), "two": search}
    table = compare_models(models, *data, cv=KFold(3), reference="two")
    assert list(table.loc["one", ["difference", "pvalue"]]) == [0, 1]


class Unscorable(BaseEstimator):
    def fit(self, X, y):
        return self

    def score(self, X, y):
        return -np.inf


def test_the_folds_warn_once_by_name(data):
    X, y = data
    with pytest.warns(DataWarning, match=r"cox, in a fold \(and \d+ more.*'empty'") as caught:
        compare_models({"cox": CoxMixtureQTL()}, X.assign(empty=0.0), y, cv=2, random_state=0)
    assert len(caught) == 1
    with pytest.warns(FitWarning, match="Unscorable has no finite score"):
        table = compare_models([CoxMixtureQTL(), Unscorable()], X, y, cv=2, random_state=0)
    assert list(table["score"].isna()) == [False, True]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (CoxMixtureQTL(), {}, "a list of estimators"),
        ([CoxMixtureQTL], {}, "not an estimator"),
        ([CoxMixtureQTL(), CoxMixtureQTL()], {}, "same name"),
        ([Ridge()], {}, "not a concordance"),
        ([CoxMixtureQTL()], {"reference": "cox"}, "no model 'cox'"),
        ([CoxMixtureQTL()], {"scoring": "loglikelihood"}, "Did you mean 'log_likelihood'"),
        ([CoxMixtureQTL()], {"select": 0}, "positive number"),
        ({"mine": CoxMixtureQTL()}, {"select": None}, "mine: .*joint genotypes"),
    ],
)
def test_bad_comparisons_are_refused(data, models, options, message):
    with pytest.raises(InputError, match=message):
        compare_models(models, *data, **options)


def test_a_stratified_model_is_compared_within_its_strata():
    options = {"qtl": {"1@0": 0.5}, "covariates": {"sex": 2}, "chromosomes": {1: [0]}}
    cross = skqtl.datasets.make_cross(200, random_state=0, **options)
    X, y = cross.design("time", event="event", covariates=["sex"], step=0)
    models = {"strata": skqtl.CoxMixtureQTL(strata="sex"), "covariate": skqtl.CoxMixtureQTL()}
    # Within a sex both order the genotypes alike, so they tie. Over all pairs they would not.
    table = compare_models(models, X, y, cv=3, n_repeats=1, random_state=0)
    assert table.at["covariate", "difference"] == pytest.approx(0, abs=1e-12)
    assert models["covariate"].fit(X, y).score(X, y) > models["strata"].fit(X, y).score(X, y) + 0.1
