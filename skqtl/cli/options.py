"""The options of the commands, in the groups that ``--help`` shows.

An option reaches ``map_qtl`` or ``read_cross`` by the name of its field, whatever its flag is.
"""

# ruff: noqa: RUF009 (typer takes an option as the default of its argument)

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import typer


class Example(StrEnum):
    LISTERIA = "listeria"


class Resampling(StrEnum):
    AUTO = "auto"
    MULTIPLIER = "multiplier"
    PERMUTATION = "permutation"


class Effects(StrEnum):
    FULL = "full"
    ADDITIVE = "additive"


class Scoring(StrEnum):
    CONCORDANCE = "concordance"
    LOG_LIKELIHOOD = "log-likelihood"


def _panel(title: str) -> Callable[..., Any]:
    def option(
        metavar: str | None, text: str, *names: str, default: Any = None, **more: Any
    ) -> Any:
        return typer.Option(
            default, *names, metavar=metavar, help=text, rich_help_panel=title, **more
        )

    return option


_read, _trait, loci_option = _panel("Reading the cross"), _panel("Trait"), _panel("Loci")
model_option, level_option, _run = _panel("Model"), _panel("Threshold"), _panel("Running")
_folds, ages_option, _figures = _panel("Cross-validation"), _panel("Ages"), _panel("Figures")
Text = str | None
Texts = list[str] | None


@dataclass(frozen=True)
class Source:
    """Where the cross is, and how to read it."""

    files: list[Path] | None = typer.Argument(
        None,
        metavar="FILE",
        help="The files of one cross: R/qtl, R/qtl2, Excel, VCF, GeneNetwork, JoinMap, "
        "MapMaker or QTL Cartographer, and any tables of traits.",
        readable=False,
    )
    example: Example | None = _read("NAME", "A bundled cross, in place of files: listeria.")
    cross_type: Text = _read(
        "TYPE", "bc, f2, dh, riself, risib, 4way, or a generation such as f5 or bc2f3."
    )
    format: Text = _read(
        "NAME", "csv, csvr, csvs, csvsr, excel, qtl2, vcf, geno, joinmap, mapmaker, qtlcart."
    )
    genotypes: Text = _read("CODES", "The codes for AA, AB, BB, not BB and not AA, such as A,H,B.")
    missing: Texts = _read("MARK", "One more mark of a missing value. Repeatable.")
    id_column: Text = _read("COLUMN", "The column that names the individuals.")
    sheet: Text = _read("NAME", "The sheet of a workbook.")
    encoding: Text = _read("NAME", "The encoding of text files, such as cp1250.")
    decimal: Text = _read("MARK", "The decimal mark: a point or a comma.")
    parents: Text = _read("P1,P2", "The two parents among the samples of a VCF.")
    x_chromosome: Text = _read("NAME", "The sex chromosome, if it is not named X or Z; or none.")
    cm_per_mb: Text = _read("RATE", "For positions in base pairs or Mb: cM per Mb, or estimate.")
    where: Texts = _read(
        "COLUMN=VALUES", "Keep only these, such as diet=HF or site=A,B. Repeatable."
    )
    exclude: Texts = _read("IDS", "Leave out these individuals, such as P1,P2.")
    exclude_markers: Texts = _read("NAMES", "Leave out these markers, such as D1M3,D2M7.")


@dataclass(frozen=True)
class Trait:
    """What to map, and what to adjust for."""

    time: Text = _trait("COLUMN", "The time to the event or to censoring.")
    event: Text = _trait("COLUMN", "Whether the event was seen: 1 or 0, or dead and alive.")
    event_values: Texts = _trait(
        "VALUES", "The values of --event that are events, such as Natural,Tumour."
    )
    censored_at: float | None = _trait("T", "The end of the study. Times from T on are censored.")
    survivor_values: Texts = _trait("VALUES", "What --time has for survivors: 0, NF, blank, ...")
    entry: Text = _trait("COLUMN", "The age or date at which each came under observation.")
    start: Text = _trait("COLUMN", "The start dates, or one date. --time then has the end dates.")
    dayfirst: bool | None = _trait(
        None, "How to read a date such as 01/02/2024.", "--day-first/--month-first"
    )
    trait: Text = _trait("COLUMN", "An uncensored trait, in place of --time.")
    covariates: Texts = _trait("COLUMN", "Adjust for this column. Repeatable.", "--covariate")
    factors: Texts = _trait(
        "COLUMN", "A covariate whose numbers name classes. Repeatable.", "--factor"
    )
    random: Texts = _trait("COLUMN", "Groups with a random effect, such as cages. Repeatable.")
    replicates: Text = _trait(
        "HOW", "Several records of a line: rows, mean, or auto (rows if censored)."
    )
    strata: Texts = _trait(
        "COLUMN", "Groups to permute within, with a baseline each if the model can. Repeatable."
    )


@dataclass(frozen=True)
class Loci:
    """Where to test."""

    chromosomes: Texts = loci_option(
        "NAMES", "Only these, such as 5,13,X.", "--chromosomes", "--chromosome"
    )
    step: float | None = loci_option(
        "CM", "The spacing of pseudomarkers; 0 for none. By default 1, and 5 for pairs."
    )
    markers: bool = loci_option(
        None,
        "Test at the markers too, or at the pseudomarkers alone, as suits a dense array.",
        "--markers/--no-markers",
        default=True,
    )
    error_rate: float = loci_option("RATE", "The chance that a call is wrong.", default=1e-4)
    map_function: str = loci_option(
        "NAME", "haldane, kosambi, carter-falconer or morgan.", default="haldane"
    )
    estimate_map: bool = loci_option(
        None, "Estimate the markers' positions anew.", "--estimate-map", default=False
    )


@dataclass(frozen=True)
class Settings:
    """The arguments of the model."""

    effects: Effects | None = model_option("CODING", "full (the default), or additive alone.")
    interactions: Texts = model_option(
        "COLUMN", "A covariate that may change the QTL's effect. Repeatable.", "--interaction"
    )
    kinship: Text = model_option(
        "HOW", "Allow for relatives: loco (the other chromosomes), overall, or a matrix's file."
    )
    model_params: Texts = model_option(
        "NAME=VALUE",
        "Any other argument of the model, such as distribution=weibull. Repeatable.",
        "--set",
    )


@dataclass(frozen=True)
class Level:
    """How to find the threshold."""

    alpha: float = level_option("RATE", "The chance of any false QTL in the scan.", default=0.05)
    method: Resampling = level_option(
        "NAME",
        "permutation, multiplier, or auto, which permutes if it can.",
        default=Resampling.AUTO,
    )
    n_resamples: int | None = level_option(
        "N",
        "By default 1,000 permutations or 10,000 multipliers; a fifth for pairs.",
        "--resamples",
    )
    screen: bool = level_option(
        None,
        "In each permutation, fit only the loci that can be highest.",
        "--screen/--no-screen",
        default=True,
    )
    random_state: int = level_option(
        "N", "The same seed gives the same result.", "--seed", default=0
    )


@dataclass(frozen=True)
class Run:
    """Where to work, and where to write."""

    out: Path = _run(
        "DIR", "The folder for the results.", readable=False, default=Path("skqtl-results")
    )
    jobs: int | None = _run("N", "The number of cores; -1 for all. By default up to 8.")
    scheduler: Text = _run("ADDRESS", "Work on a Dask cluster, such as tcp://head-node:8786.")


@dataclass(frozen=True)
class Figures:
    """How to label and write the figures. These reach ``write_report``."""

    time_label: Text = _figures("TEXT", "The label of the time axis. By default the column's name.")
    time_unit: Text = _figures("TEXT", "The unit of the times, such as days, to follow the label.")
    pdf: bool = _figures(None, "Write every figure as PDF, as well as SVG.", "--pdf", default=False)


@dataclass(frozen=True)
class Folds:
    """How to cross-validate."""

    folds: int = _folds("N", "The number of folds; 0 for the scans alone.", default=5)
    repeats: int = _folds("N", "How often to split anew.", default=3)
    peaks: int = _folds("N", "How many of its highest peaks each model fits.", default=1)
    scoring: Scoring = _folds("NAME", "concordance or log-likelihood.", default=Scoring.CONCORDANCE)


@dataclass(frozen=True)
class Request:
    """The options that every analysis takes."""

    trait: Trait
    settings: Settings
    level: Level
    loci: Loci
    source: Source
    figures: Figures
    run: Run
