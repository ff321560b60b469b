"""The ways in which laboratories record survival all give one result through the command."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import skqtl

CROSS = skqtl.datasets.make_cross(60, chromosomes=2, n_markers=3, qtl={"1@50": 1}, random_state=3)
IDS = np.arange(301, 361)
DAYS = np.random.default_rng(0).integers(5, 52, 60).clip(max=40)
DEAD = (DAYS < 40).astype(int)
BORN = pd.Timestamp("2021-12-10") + pd.to_timedelta(np.arange(60) % 17, "D")
CALLS = np.array(list("-AHB"))[CROSS.codes()]


def rows_of(ids=IDS, calls=CALLS, **columns):
    markers, blank = CROSS.genetic_map, [""] * (len(columns) + 1)
    return [
        ["id", *columns, *markers.index],
        [*blank, *markers["chromosome"]],
        [*blank, *markers["position"]],
        *([*cells, *row] for *cells, row in zip(ids, *columns.values(), calls, strict=True)),
    ]


def save(rows, name="cross.csv"):
    pd.DataFrame(rows).to_csv(name, header=False, index=False)
    return name


def survivors_as(cell):
    return np.where(DEAD, DAYS.astype(str), cell)


@pytest.fixture
def scan(invoke, tmp_path, monkeypatch):
    """Run a scan up to its report. Give its table of LODs, and what it printed in one line."""
    monkeypatch.chdir(tmp_path)
    results = []

    def keep(result, *_, **__):
        results.append(result)
        return [tmp_path / "report.html", tmp_path / "scan.csv"]

    monkeypatch.setattr("skqtl.workflow.result.Result.write_report", keep)

    def scan(line):
        output = invoke(f"scan {line} --model log-rank --step 0 --resamples 39 --jobs 1").output
        return results[-1].scan, " ".join(output.split())

    return scan


@pytest.fixture
def right(scan):
    table, said = scan(save(rows_of(t=DAYS, dead=DEAD)) + " --time t --event dead")
    assert f"{DEAD.sum()} events and {60 - DEAD.sum()} censored times" in said
    return table


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"t": survivors_as(""), "dead": DEAD}, "--event dead --censored-at 40", "is blank"),
        ({"t": survivors_as(">40")}, "", "by a mark, as in >40"),
        ({"t": survivors_as("40+")}, "--censored-at 40", "by a mark"),
        ({"t": survivors_as("alive")}, "--censored-at 40", "is alive"),
        ({"t": survivors_as("NF")}, "--censored-at 40 --survivor-values NF", "is NF"),
        ({"t": survivors_as("0"), "dead": DEAD}, "--event dead --censored-at 40", "is 0"),
        ({"t": DAYS, "cens": 1 - DEAD}, "--event cens --event-values 0", "as events: 0"),
        (
            {"t": DAYS, "fate": np.where(DEAD, ["tumour", "found dead"] * 30, "culled")},
            "--event fate --event-values 'Tumour,found dead'",
            "as censored: culled",
        ),
        (
            {
                "t": (BORN + pd.to_timedelta(DAYS, "D")).strftime("%d%m%y"),
                "b": BORN.strftime("%d%m%y"),
            },
            "--start b --censored-at 40",
            "DDMMYY",
        ),
        ({"t": [f"0:{day:02}" for day in DAYS]}, "--censored-at 40", "in seconds"),
        ({"T": DAYS, "DEAD": DEAD}, "--event dead", "In 'DEAD'"),
        ({"t": DAYS * (1 + 1e-12 * np.arange(60)), "dead": DEAD}, "--event dead", "events"),
    ],
)
def test_each_way_to_write_the_times(scan, right, columns, options, message):
    table, said = scan(f"{save(rows_of(**columns))} --time t {options}")
    assert_frame_equal(table, right)
    assert message in said


@pytest.mark.parametrize(
    ("columns", "options", "advice"),
    [
        ({"t": survivors_as(""), "dead": DEAD}, "--event dead", "give --censored-at"),
        ({"t": survivors_as("0"), "dead": DEAD}, "--event dead", "--survivor-values 0"),
        ({"t": survivors_as("0")}, "", "--survivor-values 0"),
        ({"t": DAYS, "survived": 1 - DEAD}, "--event survived", "give --event-values 0"),
    ],
)
def test_advice_names_the_options(scan, columns, options, advice):
    assert advice in scan(f"{save(rows_of(**columns))} --time t {options}")[1]


def test_a_table_with_two_columns_of_numbers_like_ids(scan, right):
    traits = [
        ["id", "plant", "t", "dead"],
        *zip(IDS - 6, IDS[::-1], DAYS[::-1], DEAD[::-1], strict=True),
    ]
    table, said = scan(f"{save(rows_of())} {save(traits, 'traits.csv')} --time t --event dead")
    assert_frame_equal(table, right)
    assert "by 'plant'" in said


def test_parents_and_other_groups_are_left_out(scan, right, invoke):
    calls = [*CALLS, *(list(call * 6) for call in "ABH"), CALLS[0]]
    columns = {"t": [*DAYS, 3, 39, 20, 7], "dead": [*DEAD, 1, 1, 1, 1], "diet": [*"H" * 63, "C"]}
    line = save(rows_of([*IDS, "P1", "P2", "F1", 999], calls, **columns)) + " --time t --event dead"
    assert "--exclude P1,P2,F1" in scan(line)[1]
    table, said = scan(f"{line} --exclude P1,P2 --exclude F1 --where diet=H")
    assert_frame_equal(table, right)
    assert "Kept 60 of the 64" in said and "look like" not in said
    assert "Kept 63 of the 64" in invoke("check cross.csv --exclude 999").output
    assert "COLUMN=VALUES" in invoke("check cross.csv --where 't>3'", status=1).output


def test_markers_are_left_out(invoke):
    said = invoke("check --example listeria --exclude-markers D10M44,D1M3").output
    assert "131 on 20 chromosomes" in said and "Left out 2 markers: D10M44, D1M3." in said
    refused = invoke("check --example listeria --exclude-markers D1", status=1).output
    assert "--exclude-markers names 'D1'" in refused


def test_a_workbook_with_merged_cells_and_formulas(scan, right):
    book = openpyxl.Workbook()
    for row in rows_of(t=DAYS, dead=DEAD):
        book.active.append(row)
    book.active.merge_cells("D2:F2")
    book.active.merge_cells("G2:I2")
    book.save("cross.xlsx")
    assert_frame_equal(scan("cross.xlsx --time t --event dead")[0], right)
    book.active["B9"] = "=20+3"
    book.save("cross.xlsx")
    assert "cell B9 holds a formula" in scan("cross.xlsx --time t --event dead")[1]


def test_records_in_a_table_of_their_own(scan):
    rng = np.random.default_rng(0)
    columns = {
        "line": np.tile(IDS, 4),
        "t": rng.integers(5, 60, 240),
        "diet": np.repeat(["HF", "CD"], 120),
        "site": np.repeat(["A", "B", "A", "B"], 60),
    }
    records = pd.DataFrame(columns)
    records.to_csv("records.csv", index=False)
    line = f"{save(rows_of())} records.csv --time t --censored-at 40 --where diet=HF --strata site"
    table, said = scan(line)
    assert "120 of the 240 records" in said and "120 records of 60 lines" in said
    records[:120].to_csv("records.csv", index=False)
    assert_frame_equal(scan(line)[0], table)


def test_entry_groups_and_replicates_reach_the_design(invoke, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"t": DAYS, "joined": DAYS + 1, "room": ["A"] * 60}
    records = [["id", "age"], *zip([*IDS, *IDS], [*DAYS, *DAYS[::-1]], strict=True)]
    line = f"scan {save(rows_of(**columns))} {save(records, 'records.csv')} --censored-at 40"
    for options, message in {
        "--time t --entry joined": "Every individual enters at or after its end. --entry",
        "--time age --random room": "'room' has one level",
        "--time age --replicates mean": "--replicates mean is refused",
    }.items():
        assert message in invoke(f"{line} {options}", status=1).output
