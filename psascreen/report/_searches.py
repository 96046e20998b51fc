"""The parts of a report that look for policies."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from psascreen._base import _checks
from psascreen.analysis.noise import filter_noise
from psascreen.analysis.optimum import Optimum
from psascreen.analysis.optimum import optimize as find_optimum
from psascreen.analysis.tradeoffs import tradeoff as tradeoff_curve
from psascreen.genetic import GeneticAlgorithm, SearchInterrupted
from psascreen.io import study as keys
from psascreen.io.study import Study, published_within, selector_from
from psascreen.policy import ROSS_POLICIES, TRIAL_POLICIES, Policy
from psascreen.population import Population
from psascreen.report import _policies, plots
from psascreen.report._document import Figure, Report

METHODS = (*keys.SELECTORS, "direct")
_BEYOND_THE_GENETIC = ("min_interval", "max_tests", "blocks")
_ONLY_GENETIC = (*keys.SELECTOR_KEYS, *keys.GENETIC_KEYS, *keys.RUN_KEYS)


def _picked(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: settings[name] for name in names if name in settings}


def _genetic_search(study: Study) -> GeneticAlgorithm | None:
    """None if the study asks for none, or has limits that it could not keep to."""
    settings = study.settings["search"]
    limits, own = _picked(settings, *_BEYOND_THE_GENETIC), _picked(settings, *_ONLY_GENETIC)
    method = _checks.choice(
        "method", settings.get("method", "direct" if limits else "rinott"), METHODS
    )
    if method == "direct":
        if own and "method" in settings:
            raise ValueError(f"{next(iter(own))} is for the genetic algorithm, not method direct.")
        return None
    if limits:
        raise ValueError(
            f"The genetic algorithm cannot keep to {next(iter(limits))}. Use method direct."
        )
    options = _picked(settings, *keys.GENETIC_KEYS, "thresholds", "ages")
    return GeneticAlgorithm(
        study.model, selector=selector_from(settings, method), objective=study.objective, **options
    )


def _run_genetic(
    report: Report, study: Study, search: GeneticAlgorithm, n_threads: int | None
) -> dict[str, Policy]:
    try:
        result = search.run(
            **_picked(study.settings["search"], *keys.RUN_KEYS), rng=study.seed, n_threads=n_threads
        )
    except SearchInterrupted as interrupt:
        result = report.results["genetic"] = interrupt.result
        report.findings.append(
            f"Interrupted after {len(result.history):,} generations. The best policy so far gives"
            f" {result.qalys:.4f} QALYs per man: {result.policy}"
        )
        raise
    filtered = filter_noise(
        study.model, result.policy, objective=study.objective, rng=study.seed, n_threads=n_threads
    )
    report.results["genetic"] = result
    report.figures += [
        Figure(
            "The genetic algorithm's policy.", partial(plots.policy, filtered, raw=result.policy)
        ),
        Figure(
            "The genetic algorithm's progress.", partial(plots.convergence, {"Best policy": result})
        ),
    ]
    return {"Genetic, raw": result.policy, "Genetic, filtered": filtered}


def _verdict(study: Study, best: Optimum) -> str:
    unit, spec = _policies.unit(study)
    gain = best.value - study.model._scorer(study.objective).baseline
    proven = best.exact or best.upper_bound is not None
    subject = (
        f"The best policy{'' if proven else ' found'}{' within the limits' if best.limits else ''}"
    )
    text = f"{subject} gains {gain:z{spec}} {unit} per man over no screening"
    if best.exact:
        text += "; every other was ruled out"
    elif best.upper_bound is not None:
        text += f", provably within {best.upper_bound - best.value:{spec}} of the best possible"
    if best.limits:
        text += f". The limits cost {best.cost_of_limits:{spec}}"
    return f"{text}. It is: {best.policy}."


def optimize(report: Report, study: Study, n_threads: int | None, executor: object) -> None:
    settings, (unit, spec) = study.settings["search"], _policies.unit(study)
    search = _genetic_search(study)
    solve = partial(find_optimum, study.model, objective=study.objective, n_threads=n_threads)
    limits = _picked(settings, *keys.LIMIT_KEYS)
    best = solve(**limits, certify=settings.get("certify", False))
    limits["blocks"] = 1
    simple = solve(**limits)
    report.findings.append(_verdict(study, best))
    report.findings.append(
        f"The best policy of one block is {simple.policy}; it gives up"
        f" {best.value - simple.value:z{spec}} {unit}."
    )
    report.figures.append(Figure("The best policy.", partial(plots.policy, best.policy)))
    found = _run_genetic(report, study, search, n_threads) if search else {}
    if search is None and "method" not in settings:
        report.findings.append(
            "The genetic algorithm was not run, because it cannot keep to these limits."
        )
    found |= {"Optimum": best.policy, "One block": simple.policy}
    if clash := found.keys() & study.policies.keys():
        found = {
            f"{name} (found)" if name in clash else name: policy for name, policy in found.items()
        }

    policies = found | dict(study.policies)
    table = _policies.compared(study, policies, n_threads)
    report.results |= {"search": table, "optimum": best, "one block": simple, "found": found}
    _policies.show_outcomes(report, study, table, policies)
    thresholds = [policy.to_array(study.model.ages) for policy in found.values()]
    shortfalls = (
        best.value + best.cost_of_limits - study.model.values(thresholds, objective=study.objective)
    )
    proofs = ["the best found"] * (len(found) - 2) + [
        "exact" if x.exact else "the best found" for x in (best, simple)
    ]
    standing = pd.DataFrame(
        {"shortfall": shortfalls, "of its kind": proofs}, table.index[: len(found)]
    )
    report.show(
        f"Shortfall from the best policy found without limits ({unit})",
        standing,
        {"shortfall": spec, "of its kind": ""},
    )
    if isinstance(study.model, Population):
        groups = report.results["groups"] = best.by_group(n_threads=n_threads)
        formats = {"share": ".1%", "own": spec, "common": spec, "difference": spec, "policy": ""}
        report.show(f"Each group's own best policy beside the common one ({unit})", groups, formats)


def tradeoff(report: Report, study: Study, n_threads: int | None, executor: object) -> None:
    published = published_within(study.model.ages, {**ROSS_POLICIES, **TRIAL_POLICIES})
    own = {name: p for name, p in study.policies.items() if p not in published.values()}
    marked = study.model.compare(published | own)
    for against in "biopsies", "tests":
        curve = tradeoff_curve(
            study.model, against, n_threads=n_threads, **study.settings["tradeoff"]
        )
        report.results[f"tradeoff: {against}"] = curve
        top, half = curve.iloc[-1], curve[curve["gain"] >= curve["gain"].iloc[-1] / 2].iloc[0]
        report.findings.append(
            f"The greatest gain, {top['gain']:.4f} QALYs per man, takes {top[against]:.2f}"
            f" {against} per man; {half['gain']:.4f} can be had with {half[against]:.2f}."
        )
        report.show(
            f"QALYs against {against}, per man",
            curve.rename_axis("point"),
            {against: ".3f", "gain": "+.4f", "policy": ""},
        )
        report.figures.append(
            Figure(f"QALYs against {against}.", partial(plots.tradeoff, curve, marked=marked))
        )
