"""What users stored with the release 0cf2cb6 opens, and today's code gives the same answers."""

import json
import lzma
import math
import pickle
import re

import pytest
from compatibility import cases
from compatibility.cases import FIXTURES
from sklearn.base import clone

import skqtl

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore::skqtl.exceptions.SkqtlWarning"),
]

PICKLES = pickle.loads(lzma.decompress((FIXTURES / "pickles.xz").read_bytes()))
ANSWERS = json.loads(lzma.decompress((FIXTURES / "answers.json.xz").read_bytes()))
ESTIMATORS = [name for name in PICKLES if f"unfitted {name}" in PICKLES]

# These must be there, but wording and the count of an optimiser's steps may change.
FREE_TO_CHANGE = re.compile(r"/(notes|findings|n_iter_?)$")
# The release had these wrong, or finds them in another way today.
CORRECTED = re.compile(
    r"/bayes_(lower|upper)$"  # the interval covered too seldom
    r"|permutation/fitted/pointwise_pvalues_"  # they are those of the screening score
    # The log-rank score invented epistasis, and pairs that are one QTL were listed and selected.
    r"|^pairs_threshold_\w+/.*(epistasis|peaks|selected_loci|transform|get_)"
)
# A new fit of a pair with one locus on X took a QTL that acts in one sex for epistasis.
CORRECTED_FIT = re.compile(
    r"^pairs_threshold_\w+/(levels|fitted/(null_max|\w*pvalues|threshold|scan_/results_))"
)
# Multipliers are drawn and summed in float32, whose seventh digit depends on the order in which
# a processor's BLAS adds. Other draws would change the second digit.
FROM_FLOAT32 = re.compile(
    r"multiplier/(levels|fitted/\w*(threshold|null_maxima))"
    r"|np_mixture\w*/(component_bands|check_model)"
)
# The nonparametric cure model's errors come from bootstrap fits that stop on a flat likelihood.
# Between processors they differ by up to 4e-6.
FROM_BOOTSTRAP = re.compile(r"^(scan_)?cure/.*/(covariance_|summary_/(se|z|pvalue|lower|upper))$")


def tolerance_of(path):
    return 2e-5 if FROM_FLOAT32.search(path) or FROM_BOOTSTRAP.search(path) else 1e-6


def agree(found, expected, tolerance):
    if isinstance(found, float) and isinstance(expected, float):
        return math.isclose(found, expected, rel_tol=tolerance, abs_tol=tolerance)
    return found == expected


def assert_as_released(name, today, refitted=False):
    released = {
        path: each
        for path, each in ANSWERS[name].items()
        if not (CORRECTED.search(name + path) or (refitted and CORRECTED_FIT.search(name + path)))
    }
    assert not released.keys() - today.keys()
    for path, values in released.items():
        if not FREE_TO_CHANGE.search(path):
            tolerance = tolerance_of(name + path)
            assert len(today[path]) == len(values), path
            for found, expected in zip(today[path], values, strict=True):
                assert agree(found, expected, tolerance), (path, found, expected)


def settings(estimator):
    """The parameters at every depth, as text, since estimators and tables have no equality."""
    return {name: repr(value) for name, value in estimator.get_params().items()}


@pytest.fixture(scope="module")
def cross():
    return skqtl.read_cross(FIXTURES / "cross.csv")


@pytest.fixture(scope="module")
def estimators(cross):
    return cases.estimators(cross)


@pytest.fixture(params=ESTIMATORS)
def case(request, cross, estimators):
    """A case's name, its estimator as built today, and its X and y."""
    estimator, data = estimators[request.param]
    return request.param, estimator, *cases.case_data(cross, data)


def test_the_csv_reads_to_the_same_cross(cross):
    assert_as_released("cross", dict(cases.flatten(cases.cross_answers(cross), "")))


def test_a_pickled_cross_opens_whole(tmp_path):
    stored = pickle.loads(PICKLES["cross"])
    assert "120 individuals" in repr(stored)
    skqtl.write_cross(stored, tmp_path / "cross.csv")
    copies = [pickle.loads(pickle.dumps(stored)), skqtl.read_cross(tmp_path / "cross.csv")]
    for one in [stored, *copies]:
        assert_as_released("cross", dict(cases.flatten(cases.cross_answers(one), "")))


def test_a_fitted_pickle_answers_the_same_and_can_be_stored_again(case):
    name, _, X, y = case
    stored = pickle.loads(PICKLES[name])
    assert_as_released(name, cases.answers(stored, X, y))
    assert_as_released(name, cases.answers(pickle.loads(pickle.dumps(stored)), X, y))


def test_a_pickle_has_the_settings_of_an_estimator_built_today(case):
    name, built_today, _, _ = case
    for stored in map(pickle.loads, [PICKLES[name], PICKLES[f"unfitted {name}"]]):
        assert repr(stored) == repr(built_today)
        assert settings(stored) == settings(clone(stored)) == settings(built_today)


def test_a_fit_today_gives_the_released_answers(case):
    name, _, X, y = case
    for key in [f"unfitted {name}", name]:
        answers = cases.answers(pickle.loads(PICKLES[key]).fit(X, y), X, y)
        assert_as_released(name, answers, refitted=True)


def test_pairs_on_the_autosomes_have_the_released_lods(cross, estimators):
    stored = pickle.loads(PICKLES[name := "pairs_threshold_permutation"]).scan_
    today = clone(stored).fit(*cases.case_data(cross, estimators[name][1])).results_
    autosomal = today["chromosome_2"] != "X"
    assert autosomal.any()
    assert list(today["lod"][autosomal]) == pytest.approx(list(stored.results_["lod"][autosomal]))


def test_the_model_of_the_released_architecture_page_runs_as_written():
    assert_as_released("architecture_page", dict(cases.flatten(cases.page_answers(), "")))


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("cox", "max_iter"),
        ("tilt_cl", "map_function"),
        ("scan_cox", "verbose"),
        ("pairs", "min_distance"),
        ("threshold_permutation", "alpha"),
        ("probabilities", "error_rate"),
    ],
)
def test_an_old_estimator_gets_the_default_of_a_later_parameter(name, parameter):
    older = pickle.loads(PICKLES[name])
    default = vars(older).pop(parameter)
    assert pickle.loads(pickle.dumps(older)).get_params()[parameter] == default
