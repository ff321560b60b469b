"""An experimental cross: its genotypes, phenotypes and genetic map."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skqtl.compatibility import restore_cross
from skqtl.design.chromosomes import is_x_chromosome
from skqtl.exceptions import InputError, warn
from skqtl.genetics.cross_types import Population, parse_cross_type, require_two_founders
from skqtl.genetics.founders.ancestry import Ancestry, copies_of_x
from skqtl.genetics.genetic_map import choose_chromosomes, flanking_markers, without_markers
from skqtl.genetics.hmm.genome import Genome, check_size
from skqtl.genetics.hmm.linkage import PairwiseLinkage, estimate_map, pairwise_linkage
from skqtl.genetics.marker_data import MarkerData
from skqtl.genetics.offspring import describe_not_offspring, likely_not_offspring
from skqtl.genetics.phenotypes.outcome import Outcome
from skqtl.genetics.phenotypes.records import Records, with_records
from skqtl.genetics.phenotypes.selection import choose
from skqtl.genetics.phenotypes.traits import select_traits
from skqtl.genetics.replicates import pooled_codes
from skqtl.genetics.summary import CrossSummary, summarise
from skqtl.genetics.x_chromosome import SexGroups
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.words import Message, counted, list_some

_USE_THE_MAP = "Use the published map of its markers."


class Cross:
    """The individuals of an experimental cross, with their markers and traits.

    Most come from :func:`skqtl.read_cross`. The tables can be edited or replaced: rows are
    matched by individual, and markers by name.

    Parameters
    ----------
    genotypes : DataFrame of individuals by markers
        Calls such as ``AB``, ``not AA`` and ``BY``, with NaN for missing.
    phenotypes : DataFrame indexed by individual
        Traits and covariates. The X chromosome uses the columns ``sex`` and ``pgm``.
    genetic_map : DataFrame indexed by marker
        The columns ``chromosome`` and ``position``, in cM, and perhaps ``Mb``.
    cross_type : str
        ``"bc"``, ``"f2"``, ``"dh"``, ``"riself"``, ``"risib"``, ``"4way"``, or a later generation
        such as ``"f5"`` or ``"bc2f3"``. With many founders, ``"do"``, ``"hs"``, ``"risib8"``,
        ``"riself4"``, ``"riself8"``, ``"riself16"`` or ``"magic19"``.
    notes : iterable of str
        Sentences on what was detected or assumed when the cross was read.
    founders : DataFrame of founders by markers, optional
        The calls of many founders, ``AA`` or ``BB``. The individuals then have ``AA``, ``AB`` or
        ``BB`` at each SNP, on X too.
    cross_info : DataFrame or Series indexed by individual, optional
        With many founders, each outbred animal's generation, or each line's funnel: the founders'
        numbers from 1, in the order of mating.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> cross.cross_type, cross.genotypes.shape
    ('f2', (120, 133))
    >>> X, y = cross.design("T264", censored_at=264, step=0, chromosomes=["5"])
    >>> X.columns[:3].tolist()
    ['5@0:AA', '5@0:AB', '5@0:BB']
    >>> len(y), int(y["event"].sum())
    (116, 81)
    """

    #: None where each id has one row of phenotypes.
    _records: Records | None = None

    def __init__(
        self,
        genotypes: pd.DataFrame,
        phenotypes: pd.DataFrame,
        genetic_map: pd.DataFrame,
        cross_type: str,
        *,
        notes: Iterable[str] = (),
        founders: pd.DataFrame | None = None,
        cross_info: pd.DataFrame | pd.Series | None = None,
    ) -> None:
        data = MarkerData.from_calls(
            genotypes, phenotypes, genetic_map, parse_cross_type(cross_type)
        )
        self._hold(_with_ancestry(data, founders, cross_info), notes)

    @classmethod
    def from_codes(
        cls,
        codes: ArrayLike,
        phenotypes: pd.DataFrame,
        genetic_map: pd.DataFrame,
        cross_type: str,
        *,
        notes: Iterable[str] = (),
        founders: pd.DataFrame | None = None,
        cross_info: pd.DataFrame | pd.Series | None = None,
    ) -> Self:
        """Build a cross from R/qtl's numeric genotype codes, with 0 for missing.

        ``codes`` has a row for each row of ``phenotypes``, and a column for each row of
        ``genetic_map``. The cross sorts its markers by position. ``founders`` may hold codes too.
        """
        data = MarkerData.from_codes(codes, phenotypes, genetic_map, parse_cross_type(cross_type))
        return cls._of(_with_ancestry(data, founders, cross_info), notes)

    @classmethod
    def _of(cls, data: MarkerData, notes: Iterable[str] = ()) -> Self:
        cross = cls.__new__(cls)
        cross._hold(data, notes)
        return cross

    def _hold(self, data: MarkerData, notes: Iterable[str]) -> None:
        self._data = data
        self._genotypes: pd.DataFrame | None = None
        self.phenotypes = data.phenotypes.copy()
        self.genetic_map = data.genetic_map.copy()
        self.notes: tuple[str, ...] = tuple(map(Message, notes))

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_cross(self, state)

    def _current(self) -> MarkerData:
        """Take in whatever the user has changed in the three tables."""
        before = self._data
        self._data = before.updated(self._genotypes, self.phenotypes, self.genetic_map)
        if self._data.genetic_map is not before.genetic_map:  # the table of calls is out of date
            self._genotypes = None
        return self._data

    @property
    def cross_type(self) -> str:
        """The name of the breeding scheme."""
        return self._data.kind.name

    @property
    def alleles(self) -> tuple[str, ...]:
        """What the files call the alleles A, B, ..., for tables and figures. It can be set."""
        return self._data.alleles

    @alleles.setter
    def alleles(self, names: Iterable[str]) -> None:
        alleles = tuple(map(str, names))
        count = len(self._data.alleles)
        if not len(set(alleles) - {""}) == len(alleles) == count:
            number = "two" if count == 2 else count
            raise InputError(f"alleles must be {number} different names, not {alleles}.")
        self._data = replace(self._data, alleles=alleles)

    @property
    def founders(self) -> pd.DataFrame | None:
        """The calls of many founders, as founders by markers, and else None.

        This is a copy. To change the calls, assign a table.
        """
        ancestry = self._data.ancestry
        return ancestry and ancestry.calls(self.alleles, self.genetic_map.index)

    @founders.setter
    def founders(self, table: pd.DataFrame) -> None:
        self._data = _with_ancestry(self._current(), table, self.cross_info)

    @property
    def cross_info(self) -> pd.DataFrame | None:
        """With many founders, each individual's generation or funnel, and else None.

        This is a copy. To change it, assign a table.
        """
        ancestry = self._data.ancestry
        return ancestry and ancestry.cross_info_of(self.phenotypes.index)

    @cross_info.setter
    def cross_info(self, table: pd.DataFrame | pd.Series) -> None:
        self._data = _with_ancestry(self._current(), self.founders, table)

    @property
    def genotypes(self) -> pd.DataFrame:
        """The calls, as categorical columns of individuals by markers, with NaN for missing."""
        if self._genotypes is None or not self._data.matches(self.phenotypes, self.genetic_map):
            self._genotypes = self._current().calls()
        return self._genotypes

    @genotypes.setter
    def genotypes(self, table: pd.DataFrame) -> None:
        self._data = self._data.updated(table, self.phenotypes, self.genetic_map)
        self._genotypes = None

    @property
    def records(self) -> pd.DataFrame:
        """The phenotype rows as they were recorded, indexed by the genotyped id, which may repeat.

        Where no id repeats, this is ``phenotypes``. Assigning a table puts the merged values of
        its columns in ``phenotypes``, and leaves the other columns of that table as they are.
        """
        records = self._current_records()
        return self.phenotypes if records is None else records.table

    @records.setter
    def records(self, table: pd.DataFrame) -> None:
        self.phenotypes, self._records = with_records(self.phenotypes, table)

    def _current_records(self) -> Records | None:
        if self._records is not None:
            self._records.follow(self.phenotypes)
        return self._records

    def codes(self) -> Ints:
        """Give R/qtl's numeric codes, as individuals by the markers of ``genetic_map``."""
        data = self._current()
        return data.codes[data.genetic_map.index.get_indexer(self.genetic_map.index)].T

    def __repr__(self) -> str:
        records = "" if self._records is None else f" with {len(self.records):,} records"
        return (
            f"<Cross {self.cross_type}: {len(self.phenotypes):,} individuals{records}, "
            f"{len(self.genetic_map):,} markers; phenotypes "
            f"{list_some(self.phenotypes.columns, 8) or 'none'}>"
        )

    def design(
        self,
        trait: str,
        *,
        event: str | None = None,
        censored_at: float | None = None,
        covariates: Iterable[str] = (),
        step: float = 1.0,
        error_rate: float = 1e-4,
        map_function: str = "haldane",
        chromosomes: Any = None,
        start: str | date | None = None,
        dayfirst: bool | None = None,
        event_values: Any = None,
        survivor_values: Any = None,
        entry: str | date | None = None,
        random: Iterable[str] = (),
        replicates: str = "auto",
        markers: bool = True,
        n_jobs: int | None = None,
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Give the design X and the target y for a trait.

        Individuals that lack the trait, the event or a covariate are left out, with a warning.
        A column can be named in another letter case, where only one can be meant.

        Parameters
        ----------
        trait : str
            The phenotype column of the trait. With ``start``, that of the end dates. A time such
            as ``>50`` or ``50+`` is censored.
        event : str, optional
            The column that tells whether the event was seen: 1 or 0, or dead and alive.
        censored_at : float, optional
            The end of the study. Every time at or above it is censored there.
        covariates : iterable of str
            Phenotype columns. Text becomes indicators such as ``site=B``, less the first level.
        step : float, default=1.0
            The spacing in cM of the grid that joins the markers. 0 gives the markers alone.
        error_rate : float, default=1e-4
            The chance that a call is wrong.
        map_function : {"haldane", "kosambi", "carter-falconer", "morgan"}, default="haldane"
            How a distance becomes a recombination fraction.
        chromosomes : str or iterable of str, optional
            The chromosomes to use. All by default, X included.
        start : str or date, optional
            The column of start dates, or one date for all. Times are then in days.
        dayfirst : bool, optional
            Whether 01/02/2024 is in February. Needed only if no date settles it.
        event_values : value or iterable of values, optional
            The values of ``event`` that are events. Every other value is censored.
        survivor_values : value or iterable of values, optional
            What stands in ``trait`` for an individual that had no event by ``censored_at``, such
            as 0, ``"NF"``, or ``"blank"`` for an empty cell.
        entry : str or date, optional
            The column of the times at which the individuals came under observation. With
            ``start`` it can hold dates, or be one date. A row that entered at or after its end is
            left out, with a warning.
        random : iterable of str
            Phenotype columns that name groups, such as cages. Each becomes a column ``(1|name)``.
        replicates : {"auto", "rows", "mean"}, default="auto"
            What becomes of several ``records`` of one id: a row each, with the column
            ``(1|line)``, or their mean. "auto" is rows for a censored trait, and else the mean.
        markers : bool, default=True
            Whether the markers are loci too. False gives the grid alone, for a dense map. Every
            marker still informs it.
        n_jobs : int, optional
            The number of threads, which take a chromosome each.

        Returns
        -------
        X : DataFrame indexed by individual
            Genotype probabilities, in columns such as ``5@28:AB``, then the covariates, and then
            the groups. ``X.attrs["notes"]`` says how the trait was read, and counts its events.
            Outbred animals of many founders have dosages, in columns such as ``5@28:A_dosage``.
        y : ndarray
            Structured (``event``, ``time``, and any ``entry``) for a censored trait.
        """
        data = self._current()
        outcome = Outcome(
            trait, event, event_values, censored_at, survivor_values, start, entry, dayfirst
        )
        records = self._current_records()
        traits = select_traits(self.phenotypes, records, outcome, covariates, random, replicates)
        rows = np.isin(np.arange(len(self.phenotypes)), traits.individuals)
        genome = self._genome(rows, step, error_rate, map_function, chromosomes, markers)
        # Where records name the lines, near twins are sister lines, and keep their own calls.
        codes = data.usable_codes.compress(rows, axis=1) if records else pooled_codes(data, rows)
        index = self.phenotypes.index[rows]
        groups = data.groups and data.groups.take(rows)
        _warn_of_unknown_sex(genome, groups, index)
        if len(strangers := self.phenotypes.index[rows & likely_not_offspring(data)]):
            warn(describe_not_offspring(strangers.tolist()))
        if np.array_equal(np.flatnonzero(rows), traits.individuals):
            X = genome.design(codes, groups, index, traits.columns, n_jobs)
        else:
            lines = (np.cumsum(rows) - 1)[traits.individuals]
            by_line = genome.design(codes, groups, index, n_jobs=n_jobs)
            X = _row_for_each_record(by_line, lines, traits.columns, genome)
        X.attrs["notes"] = tuple(map(Message, traits.notes))
        return X, traits.y

    def genotype_probabilities(
        self,
        step: float = 1.0,
        error_rate: float = 1e-4,
        map_function: str = "haldane",
        *,
        chromosomes: Any = None,
        markers: bool = True,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Give the probability columns of :meth:`design` for every individual."""
        data, index = self._current(), self.phenotypes.index
        everyone = np.ones(len(index), dtype=bool)
        genome = self._genome(everyone, step, error_rate, map_function, chromosomes, markers)
        _warn_of_unknown_sex(genome, data.groups, index)
        return genome.design(data.usable_codes, data.groups, index, n_jobs=n_jobs)

    def _genome(
        self,
        rows: Bools,
        step: float,
        error_rate: float,
        map_function: str,
        chromosomes: Any,
        markers: bool,
    ) -> Genome:
        """Set up the hidden Markov models of some individuals."""
        data, kind = self._data, self._data.kind
        options = data.genetic_map, kind, step, error_rate, map_function, chromosomes, markers
        if data.ancestry is None:
            return Genome(*options)
        assert isinstance(kind, Population)
        index = self.phenotypes.index[rows]
        copies = copies_of_x(self.phenotypes, data.genetic_map)[rows]
        breeding = data.ancestry.breeding(kind, index, copies == 1)
        genome = Genome(*options, (data.ancestry.codes_at(data.genetic_map.index), breeding))
        chosen = choose_chromosomes(data.genetic_map["chromosome"].unique(), chromosomes)
        if kind.is_outbred and not copies.all() and any(map(is_x_chromosome, chosen)):
            warn(
                f"The sex is unknown for {counted(int((copies == 0).sum()), 'individual')}, each "
                f"taken to have two X chromosomes: {list_some(index[copies == 0])}. Give sex as "
                "female or male."
            )
        return genome

    def draw_genotypes(
        self,
        n_draws: int = 1,
        step: float = 1.0,
        error_rate: float = 1e-4,
        map_function: str = "haldane",
        *,
        chromosomes: Any = None,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw the genotypes at all loci jointly, given the markers.

        The result has a row for each draw and individual, and a categorical column for each locus,
        such as ``5@28``. ``result.loc[0]`` is the first draw.
        """
        require_two_founders(self._data.kind, "draw_genotypes", "Use genotype_probabilities.")
        data, index = self._current(), self.phenotypes.index
        genome = Genome(data.genetic_map, data.kind, step, error_rate, map_function, chromosomes)
        _warn_of_unknown_sex(genome, data.groups, index)
        return genome.draw(data.usable_codes, data.groups, index, n_draws, random_state)

    def estimate_map(self, error_rate: float = 1e-4, map_function: str = "haldane") -> pd.DataFrame:
        """Estimate the positions of the markers by maximum likelihood, keeping their order.

        The cross is not changed. To use the result, assign it to ``genetic_map``.
        """
        require_two_founders(self._data.kind, "Estimating the map", _USE_THE_MAP)
        return estimate_map(self._current(), error_rate, map_function)

    def recombination_fractions(self, chromosomes: Any = None) -> PairwiseLinkage:
        """Estimate the recombination fraction, per meiosis, between every two markers.

        Returns
        -------
        fraction, lod : DataFrames of markers by markers
            The estimate, from 0 to 0.5, and the LOD against no linkage. They are NaN where the
            calls say nothing, and between an autosome and an X whose calls depend on sex.
        """
        require_two_founders(self._data.kind, "recombination_fractions", _USE_THE_MAP)
        return pairwise_linkage(self._current(), chromosomes)

    def summary(self) -> CrossSummary:
        """Count the data, and check them for common faults. Print the result to read it."""
        return summarise(self._current(), self.phenotypes, self.records, self.notes)

    def subset(
        self,
        individuals: Any = None,
        chromosomes: Any = None,
        *,
        where: Mapping[str, Any] | None = None,
        exclude: Any = None,
        exclude_markers: Any = None,
    ) -> Self:
        """Give a new cross of some individuals, records, chromosomes and markers.

        Parameters
        ----------
        individuals : names, or a boolean mask of ``phenotypes`` or of ``records``, optional
        chromosomes : str or iterable of str, optional
        where : mapping, optional
            The value or values to keep in each of some columns, such as ``{"diet": "HF"}``.
        exclude : name or iterable of names, optional
            The individuals to leave out.
        exclude_markers : name or iterable of names, optional
            The markers to leave out.
        """
        data, names = self._current(), self.genetic_map["chromosome"].astype(str)
        markers = self.genetic_map[names.isin(choose_chromosomes(names.unique(), chromosomes))]
        markers = without_markers(markers, exclude_markers, self.genetic_map.index)
        phenotypes, records = choose(
            self.phenotypes, self._current_records(), individuals, where, exclude
        )
        kept = replace(data.aligned(phenotypes, markers), phenotypes=phenotypes.copy())
        cross = self._of(kept, self.notes)
        cross._records = records
        return cross

    def flanking_markers(self, chromosome: object, position: float) -> tuple[Any, Any]:
        """Name the nearest marker at or before a position, and the nearest at or after it.

        At a marker, both are that marker. Beyond the end of the map, one is None.
        """
        genetic_map = self._data.aligned(self.phenotypes, self.genetic_map).genetic_map
        return flanking_markers(genetic_map, chromosome, position)


def _with_ancestry(
    data: MarkerData, founders: pd.DataFrame | None, cross_info: pd.DataFrame | pd.Series | None
) -> MarkerData:
    """Add the founders' calls and the breeding, which only a population of many founders has."""
    if not isinstance(kind := data.kind, Population):
        if founders is not None or cross_info is not None:
            raise InputError(
                f"founders and cross_info are for many founders, not for a {kind.name} cross. "
                "Leave them out, or give another cross type."
            )
        return data
    ancestry = Ancestry.of(kind, founders, cross_info, data.genetic_map, data.phenotypes.index)
    assert founders is not None
    return replace(data, ancestry=ancestry, alleles=tuple(map(str, founders.index)))


def _row_for_each_record(
    probabilities: pd.DataFrame, lines: Ints, others: dict[str, Floats], genome: Genome
) -> pd.DataFrame:
    """Give each record the probabilities of its line, and then the other columns, as one block."""
    n_loci, n = probabilities.shape[1], len(lines)
    n_columns = n_loci + len(others)
    what = f"A design of {n:,} records by {n_columns:,} columns"
    check_size(8 * n_columns * n, what, genome.step_advice(n))
    values = np.empty((n_columns, n))
    probabilities.to_numpy().T.take(lines, axis=1, out=values[:n_loci], mode="clip")
    for row, column in enumerate(others.values(), n_loci):
        values[row] = column
    columns = pd.Index([*probabilities.columns, *others])
    return pd.DataFrame(values.T, probabilities.index[lines], columns, copy=False)


def _warn_of_unknown_sex(genome: Genome, groups: SexGroups | None, index: pd.Index) -> None:
    if genome.by_sex and groups and groups.unknown.any():
        warn(groups.describe_unknown(index))
