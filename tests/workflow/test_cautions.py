"""Peaks that pass their threshold, and that a referee would still doubt."""

import numpy as np
import pytest

from skqtl import Cross, compare_scans, map_ages, map_pairs, map_qtl, map_stepwise
from skqtl.datasets import make_cross

pytestmark = pytest.mark.filterwarnings("ignore::skqtl.exceptions.SkqtlWarning")
OPTIONS = {"model": "log-rank", "step": 0, "n_resamples": 99, "random_state": 0}


def says(result, text):
    return any(text in note for note in result.notes)


def test_families_that_make_a_false_peak_are_named():
    rng = np.random.default_rng(0)
    cross = make_cross(400, chromosomes=2, n_markers=3, qtl={"1@50": 0}, random_state=0)
    table = cross.phenotypes
    first = rng.random(400) < np.where(table["1@50"] == "BB", 0.9, 0.25)
    table["family"], table["room"] = np.where(first, 1, 2), rng.choice(["east", "west"], 400)
    table["time"] *= np.where(first, 1, 2)
    plain = map_qtl(cross, "time", event="event", **OPTIONS)
    assert list(plain.peaks["chromosome"]) == ["1"]
    assert list(plain.peaks["flag"]) == ["related to groups"]
    assert says(plain, "'family' is related both to the trait and to the genotypes at 1@50")
    assert not says(plain, "'room'")
    assert map_qtl(cross, "time", event="event", strata="family", **OPTIONS).peaks.empty


def test_groups_that_differ_in_the_trait_alone_are_not_named():
    cross = make_cross(400, n_markers=3, qtl={"1@50": 1}, covariates={"sex": 1}, random_state=0)
    result = map_qtl(cross, "time", event="event", **OPTIONS)
    assert len(result.peaks) == 1
    assert not says(result, "is related both") and not says(result, "Monte Carlo")


def test_a_peak_at_the_threshold_asks_for_more_resamples():
    cross = make_cross(200, n_markers=3, qtl={"1@50": 0.4}, random_state=0)
    highest = map_qtl(cross, "time", event="event", **OPTIONS).scan["genome_pvalue"].min()
    assert 0.01 < highest < 0.5
    result = map_qtl(cross, "time", event="event", alpha=highest + 1e-9, **OPTIONS)
    assert says(result, "within twice the Monte Carlo error")


@pytest.mark.parametrize(("length", "flag"), [(40, ""), (140, "far from markers")])
def test_a_peak_in_a_very_wide_gap_is_flagged(length, flag):
    qtl = {f"1@{length // 2}": 2}
    cross = make_cross(1000, length=length, n_markers=2, qtl=qtl, random_state=0)
    peaks = map_qtl(cross, "time", event="event", **OPTIONS | {"step": 10}).peaks
    assert list(peaks["flag"]) == [flag]


def moved_marker():
    """The calls at the QTL, 1@20, stand in the middle of chromosome 2."""
    genome = {"chromosomes": 2, "length": 40, "n_markers": 5}
    cross = make_cross(300, qtl={"1@20": 1}, random_state=0, **genome)
    codes = cross.codes().copy()
    codes[:, 7], codes[:, 2] = codes[:, 2], 0
    return Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, "f2")


def test_a_peak_at_a_misplaced_marker_is_flagged_and_goes_with_that_marker():
    result = map_qtl(moved_marker(), "time", event="event", **OPTIONS)
    linked = "linked to another chromosome"
    assert list(result.peaks["flag"]) == [linked, f"{linked}, doubtful marker"]
    assert says(result, "The peak at 2@20 rests on D2M3") and says(result, "2@20 (to 1@")
    assert result._headline().endswith(f"Each is flagged: {linked}, doubtful marker.")
    mended = map_qtl(
        moved_marker().subset(exclude_markers="D2M3"), "time", event="event", **OPTIONS
    )
    assert mended.peaks[["chromosome", "flag"]].to_numpy().tolist() == [["1", ""]]


@pytest.mark.parametrize("analysis", [map_stepwise, map_ages, compare_scans])
def test_every_analysis_flags_it(analysis):
    options = OPTIONS | {"n_resamples": 19}
    if analysis is compare_scans:
        options |= {"models": [options.pop("model"), "cox"], "folds": 0}
    peaks = analysis(moved_marker(), "time", event="event", **options).peaks
    flags = peaks.loc[peaks["chromosome"] == "2", "flag"]
    assert len(flags) and flags.str.contains("another chromosome, doubtful marker").all()


def test_a_pair_has_the_flags_of_its_loci():
    genome = {"chromosomes": 3, "length": 20, "n_markers": 3}
    cross = make_cross(300, qtl={"1@10": 1, "3@10": 1}, random_state=0, **genome)
    codes = cross.codes().copy()
    codes[:, 4], codes[:, 1] = codes[:, 1], 0
    cross = Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, "f2")
    result = map_pairs(cross, "time", event="event", **OPTIONS | {"n_resamples": 19})
    flags = result.peaks.query("test == 'joint'").set_index(["chromosome_1", "chromosome_2"])[
        "flag"
    ]
    assert flags["2", "3"] == "linked to another chromosome, doubtful marker"
    assert "doubtful marker" in str(result).partition("Notes")[0]


@pytest.mark.parametrize(("name", "flag"), [("X", ""), ("20", "related to groups")])
def test_sex_makes_a_peak_doubtful_only_if_x_has_another_name(name, flag):
    options = {"qtl": {"X@50": 1}, "covariates": {"sex": 1.5}}
    cross = make_cross(300, chromosomes=["X"], n_markers=3, random_state=0, **options)
    if name != "X":
        calls = cross.genotypes.astype(object).replace({"AY": "AA", "BY": "BB"})
        phenotypes = cross.phenotypes.assign(sex=(cross.phenotypes["sex"] == "male").astype(int))
        cross = Cross(calls, phenotypes, cross.genetic_map.assign(chromosome=name), "f2")
    result = map_qtl(cross, "time", event="event", **OPTIONS)
    assert list(result.peaks["flag"]) == [flag]
    assert says(result, "If that is the sex chromosome") == bool(flag)
