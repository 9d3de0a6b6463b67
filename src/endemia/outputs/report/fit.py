"""The report of a fit."""

import warnings
from collections.abc import Iterator

import numpy as np

from endemia.errors import WARNINGS
from endemia.inference.findings import Estimate, Fit
from endemia.inference.notes import SENTENCES
from endemia.outputs.figures.fit import fit_charts, posterior_title, series_title
from endemia.outputs.language import Language, phrase
from endemia.outputs.report.blocks import (
    Block,
    Cell,
    Document,
    Notice,
    Paragraph,
    Section,
    Table,
    Tiles,
)
from endemia.outputs.report.caveats import beside_R0
from endemia.outputs.report.mathematics import Mathematics
from endemia.outputs.report.model import Description
from endemia.outputs.report.sources import sources
from endemia.space.layout import build_space
from endemia.study.model import Model

_SERIES = 40
_STATUS = {
    "identified": phrase("determined by the data"),
    "open": phrase("the interval reaches a bound"),
    "on-bound": phrase("on a bound"),
    "unidentified": phrase("not determined by the data"),
}
_NOISE = {
    "poisson": phrase("Poisson"),
    "negative-binomial": phrase("negative binomial"),
    "normal": phrase("normal"),
    "lognormal": phrase("lognormal"),
}


def fit_document(fit: Fit, model: Model, say: Language) -> Document:
    charts = {chart.key: chart for chart in fit_charts(fit, say)}

    def chart(key: str) -> list[Block]:
        return [charts[key]] if key in charts else []

    summary: list[Block] = [Tiles(list(_tiles(fit, say))), *beside_R0(fit.caveats, say)]
    summary += [*chart("fit"), _estimates(fit, say)]
    checks = [_observations(fit, say), *chart("residuals"), *chart("profiles")]
    checks += [*_correlations(fit, say), _search(fit, say)]
    with warnings.catch_warnings(action="ignore"):  # they were given when the study was read
        space = build_space(model.file)
    described = [
        Paragraph(say("These are the study's values before fitting; the estimates replace them.")),
        *Description(say).model(model, space),
    ]
    sections = [
        Section("summary", say("Summary"), summary),
        Section("warnings", say("Warnings"), list(_warnings(fit, say))),
        Section("checks", say("How good is the fit?"), checks),
        Section("posterior", say("Posterior"), [*_posterior(fit, say), *chart("posterior")]),
        Section("model", say("The model"), described),
        Section("sources", say("Sources"), list(sources([model], fit.references, "fit.json", say))),
    ]
    facts = [say("Scenario {name}.", name=fit.scenario).rstrip(".")]
    facts.append(say("{count} observations", count=fit.observations))
    description = str(model.file.description or "")
    return Document(fit.title, say("Fit to data"), description, facts, sections)


def _coverage(fit: Fit, say: Language, chosen: slice = slice(None)) -> str:
    inside = [
        (s.predicted_low <= s.observed) & (s.observed <= s.predicted_high)
        for s in fit.series[chosen]
    ]
    flags = np.concatenate(inside)
    return say("{count} of {all}", count=flags.sum(), all=len(flags))


def _tiles(fit: Fit, say: Language) -> Iterator[tuple[str, Cell]]:
    titles = say("R₀ at the start"), say("Reproduction number R₀")
    for title, R0 in zip(titles, (fit.R0_at_start, fit.R0), strict=True):
        if R0:
            interval = say.between(say.number(R0.low, 3), say.number(R0.high, 3))
            yield title, Cell(say.number(R0.value, 3), f"{say('95% interval')}: {interval}")
    expected = say("about 95% is expected")
    yield say("Observations within the predictive band"), Cell(_coverage(fit, say), expected)
    likelihood = say("log-likelihood {value}", value=say.number(fit.log_likelihood, 5))
    yield "AIC", Cell(say.number(fit.AIC, 5), likelihood)


def _estimates(fit: Fit, say: Language) -> Table:
    def meaning(name: str, estimate: Estimate) -> str:
        if estimate.kind == "noise":
            return say("scatter of the data")
        if estimate.kind == "initial":
            return say("starting value")
        return ", ".join(filter(None, [estimate.label, estimate.unit]))

    rows: list[list[str | Cell]] = [
        [
            Cell(name, meaning(name, estimate)),
            say.number(estimate.value),
            say.between(estimate.low, estimate.high),
            say.between(*estimate.bounds) if estimate.bounds else "",
            say(_STATUS[estimate.status]),
        ]
        for name, estimate in fit.estimates.items()
    ]
    header = [say("Parameter"), say("Estimate"), say("95% interval"), say("Range searched")]
    caption = say("Maximum likelihood, with intervals from the profile likelihood.")
    return Table(say("Estimates"), [*header, say("Status")], rows, caption=caption)


def _warnings(fit: Fit, say: Language) -> Iterator[Notice]:
    kinds: dict[str, list[str]] = {}
    for caution in fit.warnings:
        kinds.setdefault(caution.code, []).append(say(SENTENCES[caution.key], **caution.arguments))
    return (Notice(say(WARNINGS.get(code, code)), texts) for code, texts in kinds.items())


def _observations(fit: Fit, say: Language) -> Table:
    math = Mathematics(say)
    rows = [
        [
            series_title(s),
            math.formula(s.model),
            say(_NOISE[s.noise]),
            _coverage(fit, say, slice(k, k + 1)),
        ]
        for k, s in enumerate(fit.series[:_SERIES])
    ]
    header = [say("Data"), say("Compared with"), say("Noise")]
    some = say("The first {shown} of {all}.", shown=len(rows), all=len(fit.series))
    caption = some * (len(rows) < len(fit.series))
    return Table("", [*header, say("Observations within the predictive band")], rows, 3, caption)


def _correlations(fit: Fit, say: Language) -> Iterator[Table]:
    names = list(fit.estimates)
    if 1 < len(names) <= 10 and np.isfinite(fit.correlation).any():
        rows = [
            [name, *(say.number(round(value, 2)) for value in row)]
            for name, row in zip(names, fit.correlation, strict=True)
        ]
        caption = say("Near 1 or −1, the data can hardly tell the two apart.")
        yield Table(say("Correlations between the estimates"), ["", *names], rows, caption=caption)


def _search(fit: Fit, say: Language) -> Paragraph:
    search = fit.search
    text = say(
        "{best} of {starts} searches ended at this fit ({runs} runs of the model, seed {seed}).",
        best=search.at_best,
        starts=search.starts,
        runs=search.runs,
        seed=str(search.seed),
    )
    return Paragraph(text, small=True)


def _posterior(fit: Fit, say: Language) -> Iterator[Block]:
    if not (posterior := fit.posterior):
        return
    rows = [
        [
            posterior_title(name, say),
            say.number(marginal.median),
            say.between(marginal.low, marginal.high),
            say.number(marginal.r_hat, 3),
            say.number(np.round(marginal.effective_draws)),
        ]
        for name, marginal in posterior.marginals.items()
    ]
    header = [say("Parameter"), say("Median"), say("95% interval"), "R-hat", say("Effective draws")]
    sampling = say(
        "{walkers} walkers took {steps} steps, of which the first {discarded} were discarded.",
        walkers=posterior.walkers,
        steps=posterior.steps,
        discarded=posterior.discarded,
    )
    verdict = (
        say("The chains converged.") if posterior.converged else say("The chains did not converge.")
    )
    yield Table("", header, rows, caption=f"{sampling} {verdict}")
    yield from beside_R0(fit.caveats, say)
