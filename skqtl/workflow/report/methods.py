"""The methods paragraph of a report, which says what was run in words that suit a paper."""

import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np

from skqtl import __version__
from skqtl.design.chromosomes import is_x_chromosome
from skqtl.survival.columns import listed
from skqtl.survival.target import parse_target
from skqtl.words import counted, joined
from skqtl.workflow.catalogue import parameters
from skqtl.workflow.founders import OF_THE_REST
from skqtl.workflow.report.page import Section
from skqtl.workflow.report.references import cited_in
from skqtl.workflow.report.words import percent
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study, names_in

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "scikit-survival")
_SAID_ELSEWHERE = (
    "strata",
    "interactions",
    "random_state",
    "cross_type",
    "map_function",
    "kinship",
    "ties",
)
_SETTINGS = {
    "effects=additive": "additive effects alone",
    "log=True": "the trait on the log scale",
}
_TIES = {
    "breslow": "Tied times were handled by the method of Breslow (1974).",
    "grouped": "Times were taken as grouped, with each event between its recorded time and the "
    "event time before it (Prentice and Gloeckler 1978).",
    "log-rank": "The variance of the score had the usual correction for tied times.",
}


def methods_section(study: Study, searches: Sequence[Search], how: str, tested: str) -> Section:
    """Give the paragraph and its references. ``how`` has the analysis's own sentences."""
    sentences = [*_describe_data(study), *_describe_genotypes(study)]
    for number, search in enumerate(searches, 1):
        opening = f"In scan {number}, each" if searches[1:] else "Each"
        sentences += _describe_test(study, search, f"{opening} {tested}")
        sentences += _describe_threshold(study, search)
    shared = [*dict.fromkeys(part for one in searches for part in _describe_sampling(study, one))]
    paragraph = " ".join([*sentences, *shared, how, *_describe_software(study, searches)])
    references = cited_in(paragraph)
    return "Methods", [paragraph, references and "References", references]


def software() -> str:
    """Name skqtl and what its numbers depend on, with their versions."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return f"skqtl {__version__} (Python {platform.python_version()}, {libraries})"


def _describe_data(study: Study) -> Iterator[str]:
    options, markers = study.options, len(study.summary.markers)
    outcome = f"the {study.outcome}" if options["start"] else study.outcome
    yield f"We mapped quantitative trait loci (QTL) for {outcome} in {study.describe()}."
    yield (
        f"The population ({study.cross_type}) was genotyped at {counted(markers, 'marker')} on "
        f"{counted(len(study.summary.chromosomes), 'chromosome')}."
    )
    if study.is_averaged:
        yield "The records of each line or individual were averaged."
    if events := listed(options["event_values"]):
        yield (
            f"Records whose {options['event']} was {' or '.join(map(str, events))} were events, "
            "and the others were censored."
        )
    elif options["event"]:
        yield f"The variable {options['event']} told events from censored times."
    if options["censored_at"] is not None:
        yield f"Times of {options['censored_at']:g} or more were censored at that time."
    if parse_target(study.y).entry is not None:
        yield (
            f"Each individual was at risk only after its entry ({options['entry']}), which allows "
            "for left truncation."
        )


def _describe_genotypes(study: Study) -> Iterator[str]:
    options = study.options
    if options["estimate_map"]:
        yield "The map was estimated from the genotypes, in the given order of markers."
    grid = f"pseudomarkers every {options['step']:g} cM"
    where = "the markers"
    if options["step"]:
        where = f"the markers and at {grid}" if options.get("markers", True) else grid
    if study.part:
        where += f" on {study.part}"
    yield (
        f"Genotype probabilities were computed at {where} by a hidden Markov model, with the "
        f"{options['map_function'].title()} map function and a genotyping error rate of "
        f"{options['error_rate']:g}."
    )


def _describe_test(study: Study, search: Search, subject: str) -> Iterator[str]:
    arguments = parameters(search.model)
    strata = names_in(arguments.get("strata"))
    parts = [f"{subject} was assessed by {search.description.test}"]
    for words, names in (
        ("with", list(_changed_settings(search.model))),
        ("adjusted for", [name for name in study.covariates if name not in strata]),
        ("with a random effect for", _random_effects(study, search)),
        ("with a baseline for each level of", strata),
        ("together with its interaction with", names_in(arguments.get("interactions"))),
        ("with cofactors at", search.given),
    ):
        if names:
            parts.append(f"{words} {joined(names)}")
    yield f"{', '.join(parts)}."
    target, name = parse_target(study.y), search.description.name
    ties = getattr(search.scan.best_estimator_, "ties_", "breslow" if name == "frailty" else name)
    has_ties = len(np.unique(target.time[target.event])) < target.event.sum()
    if hasattr(search.scan, "ages_") and arguments.get("ties") == "auto":
        yield (
            "In each window, tied times were taken as grouped (Prentice and Gloeckler 1978) if "
            "they were many, and were otherwise handled by the method of Breslow (1974)."
        )
    elif ties == "grouped" or (has_ties and ties in _TIES):
        yield _TIES[ties]
    able = getattr(search.model, "capabilities", None)
    if able and not (able.censoring or target.event.all() or name in ("binary", "two-part")):
        yield "This model took the censored times as if they were events."
    if able and study.dependence and not able.random_effects:
        yield f"This model did not allow for the fact that {study.dependence}."


def _changed_settings(model: Any) -> Iterator[str]:
    arguments = parameters(model)
    for name, parameter in signature(type(model)).parameters.items():
        value = arguments.get(name, parameter.default)
        if name == "method" and value == "haley-knott":  # the model's description says so
            continue
        if name not in _SAID_ELSEWHERE and repr(value) != repr(parameter.default):
            shown = np.asarray(value).tolist() if hasattr(value, "shape") else value
            yield _SETTINGS.get(f"{name}={shown}", f"the setting {name}={shown}")


def _random_effects(study: Study, search: Search) -> list[str]:
    kinship, source = parameters(search.model).get("kinship"), "a given matrix"
    if isinstance(kinship, str):
        scanned = "scanned " if study.part else ""
        source = f"the other {scanned}autosomes" if kinship == "loco" else f"all {scanned}autosomes"
    elif kinship is not None and kinship.attrs.get(OF_THE_REST):
        source = "the autosomes that were not scanned"
    names = getattr(search.scan.best_estimator_, "random_effects_", {})
    return [f"kinship (from {source})" if name == "kinship" else name for name in names]


def _describe_threshold(study: Study, search: Search) -> Iterator[str]:
    level = percent(search.threshold.alpha)
    yield f"The {level} {study.scope} threshold was {search.describe_threshold()}."


def _describe_sampling(study: Study, search: Search) -> Iterator[str]:
    """Say what a resample was. Several models often share these sentences."""
    threshold, name = search.threshold, search.description.name
    if threshold.method_ == "permutation":
        units = "whole lines" if search.of_lines else "individuals"
        trait = "trait and the covariates" if study.covariates else "trait"
        yield (
            f"Each permutation shuffled the genotypes of {units} against the {trait} (Churchill "
            "and Doerge 1994)."
        )
        if search.permuted_within:
            yield f"Permutations stayed within groups by {joined(search.permuted_within)}."
        if search.given:
            yield (
                "Where the groups were large enough, permutations stayed within the most probable "
                "genotypes of the cofactors."
            )
        if threshold.fitted_share_ < 1:
            yield (
                "In each, the model was fitted only where a score test showed that the highest "
                "LOD could lie."
            )
    elif name == "linear-mixed" and not (search.of_lines and search.model.interactions):
        yield "Each resample permuted the decorrelated residuals of the null model (Abney 2015)."
    elif name == "frailty" and study.has_founders:
        yield "Each resample permuted the decorrelated scores of the null model."
    elif name in ("frailty", "linear-mixed"):
        yield "Each resample drew normal scores with their covariance under the null model."
    else:
        unit = "line" if search.of_lines else "individual"
        yield (
            f"Each resample multiplied the score of each {unit} by a standard normal variable "
            "(Diao, Lin and Zou 2004)."
        )
    on_x = search.scan.results_.filter(like="chromosome").iloc[:, -1].unique()
    if threshold.thresholds_.nunique() > 1 and any(map(is_x_chromosome, on_x)):
        yield (
            "The threshold of the sex chromosome had the same chi-square tail probability as that "
            "of the autosomes, at its own degrees of freedom."
        )


def _describe_software(study: Study, searches: Sequence[Search]) -> Iterator[str]:
    seed = study.options["random_state"]
    yield f"The analysis used {software()}, with the random seed {seed}."
    for search in searches:
        own, title = parameters(search.model).get("random_state", seed), search.description.title
        if not isinstance(own, Integral):
            yield f"The {title} model had no fixed seed, so its results cannot be repeated exactly."
        elif own != seed:
            yield f"The {title} model had its own seed, {own}."
