"""Markers whose calls disagree with their neighbours', and leaving markers out."""

import numpy as np
import pytest

from skqtl import Cross
from skqtl.datasets import make_cross
from skqtl.exceptions import InputError
from skqtl.genetics.hmm.chain import make_chain


def test_the_support_of_a_call_is_a_ratio_of_likelihoods():
    cross = make_cross(40, n_markers=5, missing=0.2, dominant=0.3, error_rate=0.05, random_state=0)
    codes, chain = cross.codes().T, make_chain("f2", "1", (0, 25, 50, 75, 100), 0, 0.01, "haldane")
    for marker, support in enumerate(chain.support_of_calls(codes)):
        is_own = np.arange(5)[:, None] == marker
        whole, others, alone = map(chain.log_likelihood, (codes, codes * ~is_own, codes * is_own))
        np.testing.assert_allclose(np.log(support), whole - others - alone, atol=1e-9)


@pytest.mark.parametrize("name", ["bc", "f2", "riself", "4way"])
@pytest.mark.parametrize(("marker", "origin"), [("D1M5", 25), ("D1M1", 10), ("D2M11", 3)])
def test_a_moved_marker_is_named_and_its_neighbours_are_not(name, marker, origin):
    cross = make_cross(200, cross_type=name, chromosomes=3, missing=0.05, random_state=0)
    codes = cross.codes().copy()
    codes[:, cross.genetic_map.index.get_loc(marker)] = codes[:, origin]
    moved = Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, name)
    assert moved.summary().misplaced == (marker,)
    assert f"cross.subset(exclude_markers=['{marker}'])" in moved.summary().findings[0]
    assert moved.subset(exclude_markers=marker).summary().findings == ()


def test_a_map_that_is_too_short_throughout_blames_no_marker():
    cross = make_cross(300, cross_type="riself", chromosomes=5, random_state=0)
    as_haploids = Cross.from_codes(cross.codes(), cross.phenotypes, cross.genetic_map, "dh")
    assert as_haploids.summary().misplaced == ()


def test_an_unknown_marker_is_refused():
    with pytest.raises(InputError, match="names 'D9M9', which the cross lacks"):
        make_cross(10, random_state=0).subset(exclude_markers=["D1M1", "D9M9"])
