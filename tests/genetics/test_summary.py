import numpy as np
import pytest

from skqtl import Cross
from skqtl.datasets import load_listeria, make_cross


def with_codes(cross, codes):
    return Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, cross.cross_type)


def test_listeria():
    summary = load_listeria().summary()
    assert summary.piles.iloc[0, :3].tolist() == ["T264", 264, 35]
    assert len(summary.findings) == 1
    assert summary.chromosomes.loc["X", "markers"] == 2
    assert "133 on 20 chromosomes" in str(summary)
    assert "'T264' has 35 individuals (30%)" in str(summary)


@pytest.mark.parametrize("name", ["bc", "f2", "risib", "4way", "f5"])
def test_planted_faults_are_found_and_nothing_else(name):
    cross = make_cross(
        600,
        cross_type=name,
        chromosomes=[*range(1, 10), "X"],
        missing=0.1,
        error_rate=0.005,
        random_state=0,
    )
    assert cross.summary().findings == ()
    codes = cross.codes()
    codes[550, 5:99] = codes[3, 5:99]
    codes[550, 99:] = 0
    swap = np.array(
        {"bc": [0, 2, 1], "risib": [0, 2, 1], "4way": [0, 3, 4, 1, 2]}.get(name, [0, 3, 2, 1])
    )
    codes[:, [0, 15, 16]] = swap[codes[:, [0, 15, 16]]]
    codes[:200, 40] = 1
    codes[100:, 60] = 0
    summary = with_codes(cross, codes).summary()
    assert summary.duplicates.iloc[:, :2].to_numpy().tolist() == [[4, 551]]
    assert summary.swapped == ["D1M1", "D2M5", "D2M6"]
    assert list(summary.distorted.index) == ["D4M8"]
    # A third of its calls were made AA. Lines by sib mating recombine so often that it passes.
    assert summary.misplaced == (() if name == "risib" else ("D4M8",))
    assert len(summary.findings) == 4 + len(summary.misplaced)


def test_chance_matches_on_a_short_map_are_not_duplicates():
    cross = make_cross(300, cross_type="bc", n_markers=200, missing=0.2, random_state=0)
    assert cross.summary().duplicates.empty


def test_a_tied_maximum_is_reported_until_an_event_column_explains_it():
    cross = make_cross(censoring=0, censored_at=12, random_state=0)
    cross.phenotypes["litter"] = np.arange(200) % 9
    assert cross.summary().tied_maxima.empty
    del cross.phenotypes["event"]
    assert cross.summary().tied_maxima["trait"].tolist() == ["time"]


def test_a_cross_with_almost_nothing_in_it():
    cross = make_cross(1, chromosomes="X", n_markers=1, missing=1, random_state=0)
    cross.phenotypes = cross.phenotypes[[]]
    assert "100.0% of calls" in str(cross.summary())
