"""A closer look at one peak: its effects, its survival curves, and the check of the model."""

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

import skqtl
from skqtl import plot
from skqtl.design.names import is_locus_column
from skqtl.design.select import select_loci
from skqtl.exceptions import InputError
from skqtl.genetics.alleles import with_alleles
from skqtl.models.nonparametric.check import ModelCheck
from skqtl.models.nonparametric.kaplan_meier import CHECK_RESAMPLES
from skqtl.scan.doubts import DOUBTS
from skqtl.survival.risk_sets import RiskSets
from skqtl.survival.target import parse_target
from skqtl.survival.ties import ties_matter
from skqtl.words import Message, marked
from skqtl.workflow.catalogue import describe
from skqtl.workflow.effects import Part, PeakFit
from skqtl.workflow.proportionality import describe_test
from skqtl.workflow.report import words
from skqtl.workflow.report.figures import COLUMN, Output
from skqtl.workflow.report.lines_section import (
    curve_label,
    describe_curves,
    draw_lines,
    survival_size,
)
from skqtl.workflow.report.page import Block, Section, Table
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study

_DEPENDENT = (
    "The bands and the check in this figure take the individuals as independent, so the bands may "
    "be too narrow. The effects and their intervals allow for the random effects."
)
_SELECTIVE = (
    "The trait decided who was genotyped, so among the others these curves rest on the model. They "
    "cannot check it, and their intervals are too narrow."
)
_SHRUNK_RATIOS = "Hazard ratio", "Odds ratio"
_OTHER_PEAKS = (
    " This fit lacks the other peaks, which draws such ratios towards 1. A stepwise search fits "
    "them together."
)
_MIXTURE_RESAMPLES = 1999
_FLAGS = {
    "separated": "An effect is infinite, as when a genotype has no events, or no values in common "
    "with the others. Such an effect has a one-sided bound and a p-value from the profile "
    "likelihood. At a typed marker the LOD holds, but between markers it may be too high.",
    "singular": "Some effects cannot be estimated here, and are left blank.",
}


def peak_section(study: Study, search: Search, fit: PeakFit, output: Output, stem: str) -> Section:
    """Give a peak's section of the report, and write its figures."""
    heading = f"Chromosome {fit.peak['chromosome']}, {words.position(fit.peak['position'])} cM"
    pictures: list[Block] = []
    with plot.journal_figure(*survival_size(fit.X, fit.locus)) as figure:
        try:
            caption, check = draw_curves(
                study, search, fit, figure.add_subplot(), **output.time_axis
            )[1:]
            title = "Survival by genotype" if study.is_time else "The trait by genotype"
            pictures.append(output.picture(figure, stem, title, caption))
        except InputError as error:
            check = Message(f"There are no curves by genotype here. {marked(error)}")
    for number, part in enumerate(fit.parts, 1):
        with plot.journal_figure(COLUMN, 16 + 8 * len(_plotted(part))) as figure:
            _draw_effects(part, figure.add_subplot())
            caption = "Each line is a 95% interval."
            if figure.axes[0].lines[2:]:  # those after the line of no effect and the points
                caption += " An arrow marks one that has no end, or that runs off the axis."
            name = f"{stem}-effects" + (f"-{number}" if number > 1 else "")
            pictures.append(output.picture(figure, name, "Effects of the genotypes", caption))
    caption = (
        f"{search.description.remark} The Wald intervals and p-values do not allow for the "
        "search of the genome, which also tends to inflate the effects at a peak."
    ).strip()
    if len(search.threshold.peaks_) > 1 and fit.parts[0].effect.ratio in _SHRUNK_RATIOS:
        caption += _OTHER_PEAKS
    if fit.model.interactions:
        caption += " The genotypes are compared where the interacting covariates are zero."
    if fit.model.epistasis and search.given:
        caption += " The genotypes are compared where the cofactors' codings are zero."
    tables = [
        _tabulate(part, fit.locus, caption if part is fit.parts[-1] else "") for part in fit.parts
    ]
    opening = describe_peak(study, search, fit)
    return heading, [opening, *pictures, check, describe_test(fit.peak), *tables]


def describe_peak(study: Study, search: Search, fit: PeakFit) -> str:
    """Give a peak's height, its intervals and any doubts."""
    peak, place = fit.peak, words.position
    text = (
        f"The LOD is {words.lod(peak['lod'])} ({study.scope} "
        f"{words.p_equals(peak['pvalue'], search.n_resamples)}). The "
        f"{study.options['drop']:g}-LOD interval is "
        f"{words.span(peak['lower'], peak['upper'], place)} cM (markers: "
        f"{words.flanks(peak['lower_marker'], peak['upper_marker'])}), and the 95% Bayes interval "
        f"is {words.span(peak['bayes_lower'], peak['bayes_upper'], place)} cM."
    )
    if pd.notna(peak.get("Mb")):
        text += (
            f" On the physical map, the peak is at {words.megabases(peak['Mb'])} Mb, and the "
            f"intervals are {words.span(peak['lower_Mb'], peak['upper_Mb'], words.megabases)} and "
            f"{words.span(peak['bayes_lower_Mb'], peak['bayes_upper_Mb'], words.megabases)} Mb."
        )
    for name, value in peak.items():
        if str(name).startswith("lod_") and pd.notna(value):
            text += f" The LOD of the {str(name)[4:]} part alone is {words.lod(value)}."
    if fit.model.flag_:
        text += " " + _FLAGS.get(fit.model.flag_, "The fit did not converge.")
    doubts = [DOUBTS[flag] for flag in peak["flag"].split(", ") if flag in DOUBTS]
    return " ".join([text, *doubts])


def draw_curves(
    study: Study, search: Search, fit: PeakFit, ax: Any, **options: Any
) -> tuple[Any, str, str]:
    """Draw the curve of each genotype. Give the display, its caption, and the model's check."""
    place = f"Chromosome {fit.peak['chromosome']}, {words.position(fit.peak['position'])} cM"
    options = {"title": place} | options
    if study.n_lines:  # the bands and the check would take the replicates as independent
        return draw_lines(study, fit.locus, ax, **options), describe_curves(study), ""
    by_posterior = _needs_posterior(study, search)
    fit = _with_estimated_effects(study, fit)
    usual = {"model_name": describe(fit.model).title, "alleles": study.cross.alleles}
    options = usual | {"xlabel": study.outcome} | options
    caption, display = (_posterior_curves if by_posterior else _mixture_curves)(
        study, fit, ax=ax, **options
    )
    caption += ", and the model's curve (dashed)." if display.check else "."
    if not parse_target(study.y).event.all():
        caption += " Ticks mark censored times."
    if not display.groups.are_certain:
        source = "the markers and the trait" if by_posterior else "the markers"
        caption += (
            " Genotypes are uncertain here, so the sizes and the numbers at risk are sums of "
            f"their probabilities given {source}."
        )
    if getattr(fit.model, "random_effects_", None):
        return display, caption, _DEPENDENT
    if search.is_selective and not display.groups.are_certain:
        return display, caption, _SELECTIVE
    n_resamples = CHECK_RESAMPLES if by_posterior else _MIXTURE_RESAMPLES
    check = display.check and _describe_check(study, fit, display.check, n_resamples)
    return display, caption, check or ""


def describe_method(study: Study, search: Search) -> str:
    """Say for the methods how the curves at the peaks were made."""
    if study.n_lines:
        return "The curves of each line and genotype are those of Kaplan and Meier (1958)."
    if _needs_posterior(study, search):
        return (
            "The curves of the genotypes at each peak are those of Kaplan and Meier (1958), with "
            "each individual weighted by its posterior probability of the genotype."
        )
    best = search.scan.best_estimator_
    has_random_effects = bool(getattr(best, "random_effects_", None))
    unchecked = has_random_effects or isinstance(best, skqtl.NPMixtureDistribution)
    return (
        "The curves of the genotypes at each peak were estimated nonparametrically (Fine, Zou and "
        f"Yandell 2004){'' if unchecked else ', and the model was checked against them'}."
    )


def _needs_posterior(study: Study, search: Search) -> bool:
    """Tell whether the trait decided who was seen or typed, which biases the mixture's curves."""
    return parse_target(study.y).entry is not None or search.is_selective


def _describe_check(study: Study, fit: PeakFit, check: ModelCheck, n_resamples: int) -> str:
    worst = check.table["distance"].idxmax()
    verdict = (
        "The model's curves depart from the nonparametric ones, most for genotype "
        f"{with_alleles(worst, study.cross.alleles, fit.peak['chromosome'])}. Read its effects as "
        "averages, and compare another model."
        if check.pvalue < 0.05
        else "The data show no clear departure from the model's curves, though this check "
        "misses small ones."
    )
    if check.pvalue >= 0.05 and not check.table["inside"].all():
        verdict += " Among several genotypes, one curve can depart by chance."
    if check.pvalue < 0.05 and _takes_visits_for_times(study, fit.model):
        verdict += (
            " The cause may be no more than the many tied times, which this fit takes as exact. "
            "The Cox mixture allows for times that are known only to a visit."
        )
    return f"Model check: {words.p_equals(check.pvalue, n_resamples)}. {verdict}"


def _with_estimated_effects(study: Study, fit: PeakFit) -> PeakFit:
    """Replace a log-rank fit by the model that it tests. One-step effects would fail the check."""
    if not isinstance(fit.model, skqtl.LogRankScoreQTL):
        return fit
    with warnings.catch_warnings(action="ignore"):  # the scan has given them all
        return replace(fit, model=skqtl.CoxMixtureQTL(**fit.model.get_params()).fit(fit.X, study.y))


def _takes_visits_for_times(study: Study, model: Any) -> bool:
    if not study.is_time or getattr(model, "ties_", None) == "grouped":
        return False
    target = parse_target(study.y)
    return ties_matter(RiskSets(target.time, target.event, entry=target.entry))


def _mixture_curves(study: Study, fit: PeakFit, **options: Any) -> tuple[str, Any]:
    columns = select_loci(fit.X, fit.locus)
    columns = columns.loc[:, [is_locus_column(name) for name in columns.columns]]
    options.setdefault("ylabel", curve_label(study))
    curves = skqtl.NPMixtureDistribution(
        n_resamples=_MIXTURE_RESAMPLES, random_state=study.options["random_state"]
    )
    display = plot.SurvivalDisplay.from_estimator(
        curves.fit(columns, study.y),
        fit.X,
        model=None if isinstance(fit.model, skqtl.NPMixtureDistribution) else fit.model,
        **options,
    )
    caption = "The nonparametric curve of each genotype, with its 95% simultaneous band"
    return caption, display


def _posterior_curves(study: Study, fit: PeakFit, **options: Any) -> tuple[str, Any]:
    if not study.is_time:
        options.setdefault("ylabel", curve_label(study))
    display = plot.KaplanMeierDisplay.from_data(
        fit.X, study.y, locus=fit.locus, model=fit.model, **options
    )
    late = "" if parse_target(study.y).entry is None else " with late entry"
    caption = (
        f"The Kaplan-Meier curve of each genotype{late}, in which an individual counts by its "
        "posterior probability, with 95% pointwise intervals"
    )
    return caption, display


def _plotted(part: Part) -> list[str]:
    return part.contrasts or list(part.table.index)


def _draw_effects(part: Part, ax: Any) -> None:
    effect, shown = part.effect, _plotted(part)
    plot.EffectsDisplay(part.table).plot(ax, terms=shown, exponentiate=bool(effect.ratio))
    label = effect.ratio or effect.name
    if effect.prefix and label == "Odds ratio":
        label += f" ({effect.prefix.rstrip(':')})"
    ax.set_xlabel(label.replace("$", r"\$"))


def _tabulate(part: Part, locus: str, caption: str) -> Table:
    effect = part.effect
    cells = {
        "Term": lambda row: str(row.name),
        f">{effect.name}": lambda row: words.figures(row["coef"]),
        ">Standard error": lambda row: words.figures(row["se"]),
    }
    ends = ["ratio_lower", "ratio_upper"] if effect.ratio else ["lower", "upper"]
    if effect.ratio:
        cells[f">{effect.ratio}"] = lambda row: words.figures(row["ratio"])
    cells[">95% interval"] = lambda row: words.span(*row[ends])
    cells[">p-value"] = lambda row: words.pvalue(row["pvalue"])
    return words.tabulate(part.distinct_rows(locus), cells, caption)
