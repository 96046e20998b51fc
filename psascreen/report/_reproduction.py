"""The paper's section 5, recomputed, with its values beside ours."""

from collections.abc import Mapping
from functools import partial
from statistics import fmean

import pandas as pd

from psascreen.analysis.accuracy import roc
from psascreen.analysis.noise import filter_noise
from psascreen.analysis.optimum import optimize
from psascreen.analysis.sensitivity import one_way_sensitivity
from psascreen.genetic import GeneticAlgorithm
from psascreen.model import Model
from psascreen.policy import ROSS_POLICIES, TRIAL_POLICIES, Policy
from psascreen.presets import _results as printed
from psascreen.report import plots
from psascreen.report._document import Figure, Report
from psascreen.selection import RinottSelector

_ERSPC_RATIO, _ERSPC_YEARS = 0.80, 16  # PMC7513694
_ERSPC_ENTRY = range(55, 70)


class Reproduction:
    def __init__(self, report: Report, *, quick: bool, n_threads: int | None) -> None:
        self.report, self.model, self.quick = report, Model.paper(), quick
        self.seed, self.n_threads = report.seed, n_threads
        self._tables: list[pd.DataFrame] = []

    def run(self) -> None:
        fitted = self._tables_7_and_8()
        policy = self._figures_5_to_7()
        early_gain = self._figures_8_and_9(policy)
        misses = self._table_10()
        self._under_us_figures()
        accuracy = roc(self.model)
        self.report.figures.append(
            Figure("Figure 1: the accuracy of PSA under the model.", partial(plots.roc, accuracy))
        )
        self.report.results = {"reproduction": pd.concat(self._tables)} | self.report.results
        deaths = self.model.evaluate(Policy({})).cancer_deaths
        self.report.findings[:0] = [
            f"Tables 7 and 8 are fitted, to within {fitted:.4f} QALY. All else is predicted. The"
            f" genetic algorithm's policy gives {self.model.evaluate(policy).qalys:.3f} QALYs"
            f" (paper: {printed.BEST_QALYS}), and men with early onset gain {early_gain:.2f} over"
            f" the best Ross policy (paper: {printed.EARLY_ONSET_GAIN}). In Table 10, these rows"
            f" miss by more than 0.05: {', '.join(misses) or 'none'}.",
            "The inputs are a reconstruction. They need PSA far noisier than real men's (the AUC"
            f" is {accuracy.auc:.2f}), and {deaths:.1%} of unscreened men die of prostate cancer,"
            " against 3.3% in the US.",
        ]
        if self.quick:
            self.report.findings.append(
                "Quick mode: the searches are short, so their policies fall further short."
            )

    def _beside(
        self, title: str, rows: Mapping[str, tuple[float, float]], kind: str, note: str = ""
    ) -> pd.DataFrame:
        table = pd.DataFrame(
            list(rows.values()), pd.Index(rows, name="quantity"), ["paper", "ours"], dtype=float
        )
        table = table.assign(difference=table["ours"] - table["paper"], kind=kind)
        self.report.show(
            title, table, {"paper": ".3f", "ours": ".3f", "difference": "+.3f", "kind": ""}, note
        )
        self._tables.append(table)
        return table

    def _tables_7_and_8(self) -> float:
        rows = {
            name: (value, self.model.evaluate(policy).qalys)
            for name, (policy, value) in printed.FITTED.items()
        }
        note = "The paper's values are the midpoints of its intervals."
        table = self._beside("Tables 7 and 8: QALYs of tests from 50 to 70", rows, "fitted", note)
        return float(table["difference"].abs().max())

    def _figures_5_to_7(self) -> Policy:
        generations, runs = (250, 1) if self.quick else (2000, 3)
        searches = {
            pcs: [
                GeneticAlgorithm(self.model, selector=RinottSelector(pcs=pcs)).run(
                    generations, rng=self.seed + run, n_threads=self.n_threads
                )
                for run in range(runs)
            ]
            for pcs in printed.SECONDS
        }
        men = {
            pcs: fmean(r.history["men_simulated"].sum() for r in results)
            for pcs, results in searches.items()
        }
        costs = {
            f"Cost at P(CS) {p}": (s / printed.SECONDS[0.7], men[p] / men[0.7])
            for p, s in printed.SECONDS.items()
        }
        self._beside(
            "Section 5.2: cost relative to P(CS) 0.7",
            costs,
            "predicted",
            "The paper's is in seconds, ours in men simulated.",
        )
        quality = {pcs: [r.qalys for r in results] for pcs, results in searches.items()}
        self.report.show(
            f"Figure 5: QALYs after {generations:,} generations, over {runs} run(s)",
            pd.DataFrame(quality).agg(["mean", "min", "max"]).T.rename_axis("P(CS)"),
            ".4f",
            "Predicted. The paper prints no values, and says that quality peaks at P(CS) 0.7.",
        )
        first_runs = {f"P(CS) {pcs}": results[0] for pcs, results in searches.items()}
        raw = searches[0.7][0].policy
        policy = filter_noise(self.model, raw, rng=self.seed, n_threads=self.n_threads)
        best = optimize(self.model, n_threads=self.n_threads)
        rows = {
            "QALYs, genetic algorithm": (printed.BEST_QALYS, self.model.evaluate(policy).qalys),
            "QALYs, optimum": (printed.BEST_QALYS, best.qalys),
            "First age tested": (50, policy.ages[0]),
            "Last age tested": (70, policy.ages[-1]),
        }
        core = fmean(threshold for age, threshold in policy.items() if 50 <= age <= 70)
        note = (
            f"Thresholds from 50 to 70 average {core:.1f} ng/mL (paper: 1.5 to 3.0). The filtered"
            f" policy is {policy}."
        )
        self._beside("Figures 6 and 7: the policy found", rows, "predicted", note)
        self.report.figures += [
            Figure("Figure 5: convergence by P(CS).", partial(plots.convergence, first_runs)),
            Figure("Figures 6 and 7: the policy found.", partial(plots.policy, policy, raw=raw)),
        ]
        return policy

    def _figures_8_and_9(self, policy: Policy) -> float:
        policies = {**ROSS_POLICIES, "Genetic": policy}
        groups = {
            "Figure 8: all men": None,
            "Figure 9: men whose cancer begins at 40 to 50": (40, 50),
        }
        everyone, early = (
            self.model.compare(policies, onset=onset)["qalys"] for onset in groups.values()
        )
        for title, onset in groups.items():
            n = 10**6 if self.quick else 10**7
            table = self.model.compare(
                policies, n, onset=onset, rng=self.seed, n_threads=self.n_threads
            )
            self.report.figures.append(
                Figure(f"{title} ({n:,} simulated).", partial(plots.comparison, table))
            )
        values = pd.DataFrame({"all men": everyone, "onset at 40 to 50": early})
        self.report.show(
            "Figures 8 and 9: QALYs", values, ".3f", "Predicted. The paper prints no values."
        )
        leads = {
            "The genetic policy beats all eight": everyone["Genetic"]
            - everyone.drop("Genetic").max(),
            "F is the best of the eight": everyone["F"] - everyone.drop(["F", "Genetic"]).max(),
            "H beats G": everyone["H"] - everyone["G"],
            "C beats B": everyone["C"] - everyone["B"],
            "E and H are nearly equal": everyone["E"] - everyone["H"],
        }
        claims = pd.DataFrame({"our difference": leads}).rename_axis("the paper says")
        self.report.show("Figure 8: the paper's statements (QALYs)", claims, "+.4f", "Predicted.")
        gain = float(early["Genetic"] - early.drop("Genetic").max())
        rows = {"Gain over the best Ross policy": (printed.EARLY_ONSET_GAIN, gain)}
        self._beside("Figure 9: men whose cancer begins at 40 to 50 (QALYs)", rows, "predicted")
        return gain

    def _table_10(self) -> list[str]:
        table = one_way_sensitivity(self.model, rng=self.seed, n_threads=self.n_threads)
        rows = {
            f"{name}, {end}": (value, float(table[end][name]))
            for name, (low, high) in printed.TABLE_10.items()
            for end, value in {"low": low, "high": high, "gap": high - low}.items()
        }
        differences = self._beside("Table 10: one-way sensitivity (QALYs)", rows, "predicted")[
            "difference"
        ]
        self.report.figures.append(
            Figure("Table 10: one-way sensitivity.", partial(plots.tornado, table))
        )
        return [
            name
            for name in printed.TABLE_10
            if differences.filter(like=f"{name},").abs().max() > 0.05
        ]

    def _under_us_figures(self) -> None:
        us = Model.us()
        best, simple = (
            optimize(us, blocks=blocks, n_threads=self.n_threads).policy for blocks in (None, 1)
        )
        policies = {
            **{
                str(p): p
                for p in (Policy.uniform(50, 70, threshold) for threshold in (1.5, 2.5, 4, 10))
            },
            **{str(p): p for p in (Policy.uniform(50, 70, 4, every=every) for every in (2, 5))},
            **{str(p): p for p in (ROSS_POLICIES["E"], Policy.uniform(50, 75, 10), simple)},
            "Optimum": best,
        }
        gains = {
            "Model.paper()": self.model.compare(policies)["gain"],
            "Model.us()": us.compare(policies)["gain"],
        }
        note = (
            "The last two rows are the best one-block policy and the best policy under"
            f" Model.us(): {best}."
        )
        self.report.show(
            "The paper's conclusions under US figures: gain in QALYs",
            pd.DataFrame(gains),
            "+.4f",
            note,
        )
        rows = {
            f"{name}, {entry}": (_ERSPC_RATIO, _death_rate_ratio(model, ages))
            for name, model in {"Model.us()": us, "Model.paper()": self.model}.items()
            for entry, ages in {
                "entry at 55": _ERSPC_ENTRY[:1],
                "entry at 55 to 69": _ERSPC_ENTRY,
            }.items()
        }
        table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="cohort"), ["trial", "ours"])
        note = (
            "Predicted. Four tests, four years apart, at 3.0 ng/mL, with full attendance and one"
            " biopsy at most."
        )
        self.report.show(
            f"ERSPC: prostate cancer death rate ratio at {_ERSPC_YEARS} years", table, ".2f", note
        )


def _death_rate_ratio(model: Model, entry_ages: range) -> float:
    """Screened over unscreened, pooling cohorts that enter at each age."""

    def rate(schedule: Policy) -> float:
        cohorts = []
        for entry in entry_ages:
            delayed = Policy(
                {age + entry - _ERSPC_ENTRY[0]: level for age, level in schedule.items()}
            )
            cohorts.append(model.evaluate(delayed).by_age().loc[entry : entry + _ERSPC_YEARS - 1])
        totals = pd.concat(cohorts).sum()
        return float(totals["cancer_deaths"] / totals["life_years"])

    return rate(TRIAL_POLICIES["ERSPC"]) / rate(Policy({}))
