"""Replicates that were typed one by one become lines, and close relatives do not."""

import numpy as np
import pytest

from skqtl import Cross
from skqtl.datasets import make_cross
from skqtl.design.groups import lines
from skqtl.design.matrix import read_design
from skqtl.exceptions import DataWarning


def test_replicates_with_their_own_missing_and_wrong_calls_are_pooled():
    rng, rows = np.random.default_rng(0), np.arange(120) // 3
    panel = make_cross(40, cross_type="riself", chromosomes=8, random_state=0)
    codes = panel.codes()[rows]
    codes[rng.random(codes.shape) < 0.05] = 0
    codes[:3, 0] = 1, 1, 2
    plants = panel.phenotypes.iloc[rows].reset_index(drop=True)
    cross = Cross.from_codes(codes, plants, panel.genetic_map, "riself")
    with pytest.warns(DataWarning, match="120 individuals have only 40 distinct genotypes"):
        X, _ = cross.design("time", event="event", step=0)
    found = lines(read_design(X))
    assert found.max() == 39 and (found.reshape(40, 3) == found[::3, None]).all()
    assert X["1@0:AA"].iloc[2] > 0.9
    np.testing.assert_array_equal(cross.codes(), codes)


def test_full_sibs_keep_their_own_calls():
    cross = make_cross(200, chromosomes=3, families=2, length=60, random_state=0)
    assert len(cross.summary().duplicates) > 10
    X, _ = cross.design("time", event="event", step=0)
    assert X.equals(cross.genotype_probabilities(step=0))
