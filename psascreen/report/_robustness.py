"""The parts of a report that ask how far a result can be trusted."""

from functools import partial

import numpy as np

from psascreen._base import _checks
from psascreen.analysis import validation
from psascreen.analysis._executor import Executor
from psascreen.analysis.optimum import optimize
from psascreen.analysis.sensitivity import one_way_sensitivity
from psascreen.analysis.uncertainty import probabilistic_sensitivity
from psascreen.io.study import Study, selector_from
from psascreen.model import Model
from psascreen.objective import QALYS
from psascreen.report import _policies, plots
from psascreen.report._document import Figure, Report

_PRICE_RANGE = 200_000  # of the curves, when the study gives no willingness to pay; illustrative


def sensitivity(
    report: Report, study: Study, n_threads: int | None, executor: Executor | None
) -> None:
    settings, (unit, spec) = study.settings["sensitivity"], _policies.unit(study)
    table = report.results["sensitivity"] = one_way_sensitivity(
        study.model,
        selector=selector_from(settings, "exact"),
        objective=study.objective,
        rng=study.seed,
        n_threads=n_threads,
        executor=executor,
        **{
            key: settings[key] for key in ("ranges", "generations", "warm_start") if key in settings
        },
    )
    gaps = table["gap"]
    report.findings.append(
        f"The value of the best policy depends most on {gaps.index[0]} (a gap of"
        f" {gaps.iloc[0]:{spec}} {unit}) and least on {gaps.index[-1]} ({gaps.iloc[-1]:{spec}})."
    )
    formats = dict.fromkeys(["low", "high", "gap"], spec) | {"low_setting": "", "high_setting": ""}
    report.show(
        f"One-way sensitivity ({unit})",
        table,
        formats,
        "The policy is optimised again for each setting.",
    )
    base = optimize(study.model, objective=study.objective, n_threads=n_threads).value
    draw = partial(plots.tornado, table, base=base, unit=unit.removeprefix("in "))
    report.figures.append(Figure("One-way sensitivity.", draw, len(table)))


def uncertainty(
    report: Report, study: Study, n_threads: int | None, executor: Executor | None
) -> None:
    settings = study.settings["uncertainty"]
    if "distributions" not in settings:
        raise ValueError(
            "This needs a study file with [uncertainty.distributions]; see psascreen init."
        )
    result = probabilistic_sensitivity(
        study.model,
        study.policies,
        settings["distributions"],
        settings.get("draws", 1000),
        optimize_for=study.objective
        if _checks.flag("optimize", settings.get("optimize", False))
        else None,
        rng=study.seed,
        n_threads=n_threads,
        executor=executor,
    )
    report.results |= {"draws": result.draws, "uncertainty": result}
    means, intervals = result.means(), result.intervals()
    gains = intervals[intervals.index.get_level_values("outcome") == "gain"].droplevel("outcome")
    mean, low, high = gains.sort_values("mean").iloc[-1]
    report.findings.append(
        f"Over {len(result.parameters):,} draws, {gains['mean'].idxmax()} gains the most on"
        f" average: {mean:+z.4f} QALYs per man (95% interval {low:+z.4f} to {high:+z.4f})."
    )
    report.show("Outcomes per man, with 95% intervals", intervals, ",.6g")
    if "best_policy" in (parameters := result.parameters):
        shares = parameters["best_policy"].value_counts(normalize=True).head(5)
        commonest = (
            shares.rename("share of draws")
            .reset_index()
            .rename_axis("rank")
            .rename(lambda i: i + 1)
        )
        report.show(
            "The commonest best policies", commonest, {"share of draws": ".1%", "best_policy": ""}
        )
    if "cost" not in means:
        return
    price = None if study.objective == QALYS else study.objective.weights["qalys"]
    prices = np.linspace(0, 2 * price if price else _PRICE_RANGE, 41)
    curves = report.results["acceptability"] = result.acceptability(prices)
    evpi = report.results["evpi"] = result.evpi(prices)
    if price:
        report.findings.append(
            f"At {price:,.0f} per QALY, {curves.iloc[20].idxmax()} is most often the best"
            f" ({curves.iloc[20].max():.0%} of draws); perfect information is worth"
            f" {evpi.iloc[20]:,.2f} per man."
        )
    _policies.show_frontier(report, means, "The cost-effectiveness frontier of the means")
    summary = evpi.to_frame("EVPI").assign(
        chance=curves.max(axis=1), most_often_best=curves.idxmax(axis=1)
    )
    report.show(
        "The value of perfect information, per man",
        summary.iloc[::5].rename(lambda price: f"{price:,.0f}"),
        {"EVPI": ",.2f", "chance": ".0%", "most_often_best": ""},
    )
    report.figures.append(Figure("Acceptability curves.", partial(plots.acceptability, curves)))


def validate(
    report: Report, study: Study, n_threads: int | None, executor: Executor | None
) -> None:
    if not study._records or not isinstance(study.model, Model):
        raise ValueError(
            "Validation needs one model with PSA records: give --records, or [model.psa]."
        )
    options, (unit, spec) = dict(study._records), _policies.unit(study)
    result = validation.validate(
        study.model,
        options.pop("file"),
        options=options,
        objective=study.objective,
        rng=study.seed,
        n_threads=n_threads,
        executor=executor,
        **study.settings["validation"],
    )
    report.results |= {"repeats": result.repeats, "validation": result}
    gains = result.repeats.drop(columns="policy")
    report.findings.append(
        f"Over {len(gains)} repeats ({result.method}), the best policy gains"
        f" {gains['apparent'].mean():z{spec}} {unit} per man on the men that it was optimised on,"
        f" and {gains['held_out'].mean():z{spec}} on the others: an optimism of"
        f" {result.optimism:z{spec}}. A small or case-control sample shows the method, and"
        " supports no recommendation."
    )
    report.show(f"Gain over no screening ({unit})", gains.agg(["mean", "std", "min", "max"]), spec)
    spread = result.policy_spread()
    report.show(
        "The spread of the policy",
        spread[spread["tested"] > 0].iloc[::5],
        {"tested": ".0%", "low": ".1f", "median": ".1f", "high": ".1f"},
        "At every fifth age: the share of repeats that test, and the quartiles of their"
        " thresholds (ng/mL).",
    )
