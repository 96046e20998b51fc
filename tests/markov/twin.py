"""The model in plain Python, year by year: the check on both kernels.

It follows every path that a man can take, with his actual PSA value, and shares no code or
method with the library.
"""

import functools
from collections import Counter, defaultdict
from typing import NamedTuple

import psascreen as ps
from tests.schedules import ReadOnce, at, chain, either, first_due, in_year, rule_at


class Man(NamedTuple):
    state: str = "NC"
    psa: float | None = None  # None once he is out of screening
    biopsies: int = 0
    resumes_at: int = 0
    treatment: ps.Treatment | None = None
    onset: int | None = None
    treated_at: int | None = None
    surfacing: bool = False  # in his first year with a metastasis that nobody had found


def screen(model, man, age, policy):
    """The ways that a year's screening can go: (chance, man afterwards, events)."""
    way, cancer = model.pathway, man.state == "C"
    threshold, bands, after_miss = rule_at(policy, age)
    if man.surfacing:
        return [(1, man._replace(surfacing=False), ["diagnosed", "diagnosed_metastatic"])]
    if man.psa is None or threshold == float("inf") or age < man.resumes_at:
        return [(1, man, [])]
    ways = [(1 - at(way.attendance, age), man._replace(resumes_at=age + after_miss), [])]
    chance, events = at(way.attendance, age), ["tests"]
    years = next(years for low, high, years in bands if low <= man.psa < high)
    man = man._replace(resumes_at=age + years)
    if man.psa <= max(threshold, either(way.repeat_threshold, 0) if man.biopsies else 0):
        return [*ways, (chance, man, events)]
    events = [*events, "positive_tests"]
    for name, test in chain(way).items():
        events = [*events, "second_tests", f"second_tests_{name}"]
        passes = test.sensitivity if cancer else 1 - test.specificity
        ways.append((chance * (1 - passes), man, events))
        chance *= passes
    goes_on = at(way.biopsy_uptake, age)
    ways.append((chance * (1 - goes_on), man, events))
    chance, events = chance * goes_on, [*events, "biopsies"]
    sensitivity = either(way.biopsy_sensitivity, model.biopsy_sensitivity)
    hit = either(way.repeat_sensitivity if man.biopsies else None, sensitivity) * cancer
    cleared = man._replace(
        biopsies=man.biopsies + 1, resumes_at=age + max(years, 1 + way.repeat_wait)
    )
    if cleared.biopsies == way.max_biopsies:
        cleared = Man(man.state, onset=man.onset)
    ways.append(
        (
            chance * (1 - hit),
            cleared,
            [*events, "negative_biopsies", *["false_positive_men"] * (not man.biopsies)],
        )
    )
    for treatment in (model.treatments or {"": ps.Treatment(share=1)}).values():
        treated = Man("T", treatment=treatment, onset=man.onset, treated_at=age)
        ways.append(
            (
                chance * hit * treatment.share,
                treated,
                [*events, "detected", "diagnosed", "diagnosed_localised"],
            )
        )
    return ways


def live_the_year(model, man, age):
    """The ways that the transition can go: (chance, man next year or None, events)."""
    death = at(model.other_death, age)
    spread = Man("M", onset=man.onset, surfacing=man.state == "C"), ["metastatic_cases"]
    if man.state == "NC":
        chance, onward = at(model.incidence, age), (man._replace(state="C", onset=age), [])
    elif man.state == "C":
        chance, onward = at(model.metastasis_undetected, age), spread
    elif man.state == "T":
        chance, onward = either(man.treatment.metastasis, at(model.metastasis_treated, age)), spread
    else:
        chance, onward = at(model.cancer_death, age), (None, ["cancer_deaths"])
    yield death, None, []
    for p, after, events in ((1 - death) * chance, *onward), ((1 - death) * (1 - chance), man, []):
        if after and after.psa is not None:
            pool = Counter(model.psa.pool(age=age, psa=man.psa, cancer=man.state == "C").tolist())
            for psa, count in pool.items():
                yield p * count / pool.total(), after._replace(psa=psa), events
        else:
            yield p, after, events


def left_alone(model, age):
    """From undetected cancer: the chances of dying first and of metastasis, and years to it."""
    undetected, dies, spreads, years = 1, 0, 0, 0
    for later in range(age, model.max_age + 1):
        death, metastasis = at(model.other_death, later), at(model.metastasis_undetected, later)
        dies += undetected * death
        spreads += undetected * (1 - death) * metastasis
        years += undetected * (1 - death) * metastasis * (later + 1 - age)
        undetected *= (1 - death) * (1 - metastasis)
    return {"overdiagnosed": dies, "progressive": spreads, "lead_years": years}


def amounts(model, man, age, events):
    """What a year in ``man``'s state adds to each outcome."""
    year, costs = Counter(events), model.costs
    seconds = [(test, year[f"second_tests_{name}"]) for name, test in chain(model.pathway).items()]
    year["life_years"] = 1
    loss = model.metastasis_disutility * (man.state == "M")
    if man.state == "T":
        loss = in_year(
            either(man.treatment.disutility, model.treatment_disutility), age - man.treated_at
        )
    quality = at(model.utility, age) * (1 - loss) - model.biopsy_disutility * year["biopsies"]
    quality -= sum(test.disutility * count for test, count in seconds)
    year["qalys"] = quality / (1 + model.discount_rate) ** (age - model.ages[0])
    if year["detected"]:
        year.update(left_alone(model, age))
        year.update({f"side_effect_{k}": p for k, p in (man.treatment.side_effects or {}).items()})
    if costs:
        cost = costs.test * year["tests"] + costs.biopsy * year["biopsies"]
        cost += sum(test.cost * count for test, count in seconds)
        cost += costs.cancer_death * year["cancer_deaths"] + costs.metastatic_year * (
            man.state == "M"
        )
        if man.state == "T" and isinstance(man.treatment.cost, tuple):
            cost += in_year(man.treatment.cost, age - man.treated_at)
        elif man.state == "T":
            cost += (
                either(man.treatment.cost, costs.treatment)
                if year["detected"]
                else costs.treated_year
            )
        rate = either(costs.discount_rate, model.discount_rate)
        year["cost"] = cost / (1 + rate) ** (age - model.ages[0])
    return year


def by_onset(model, policy, last_age):
    """For each onset age (None for never), the sums of outcomes over the men with it."""
    attending = (1 - model.pathway.never_attend) / len(model.psa.initial)
    living, ended = defaultdict(Counter), defaultdict(Counter)
    living[Man()]["men"] = model.pathway.never_attend
    for psa in model.psa.initial.tolist():
        living[Man(psa=psa, resumes_at=first_due(policy))]["men"] += attending
    for age in range(model.start_age, model.max_age + 1):
        survivors, entered = defaultdict(Counter), age >= model.ages[0]
        if age == model.ages[0]:
            living, ended = (
                {m: sums for m, sums in living.items() if m.state != "M"},
                defaultdict(Counter),
            )
        add = functools.cache(lambda man, events, age=age: amounts(model, man, age, events))
        for man, sums in living.items():
            for p, screened, events in (
                screen(model, man, age, policy) if entered else [(1, man, [])]
            ):
                for q, after, ending in live_the_year(model, screened, age) if p else ():
                    year = (
                        add(screened, (*events, *ending))
                        if entered and age <= last_age
                        else Counter()
                    )
                    if after and after.psa is not None:  # so that men who are due alike are one
                        after = after._replace(resumes_at=max(after.resumes_at, age + 1))
                    into = survivors[after] if after else ended[man.onset]
                    for name, total in sums.items():
                        into[name] += p * q * total
                    for name, amount in year.items():
                        into[name] += p * q * sums["men"] * amount
                    gained = year["qalys"]
                    into["squares"] += p * q * gained * (2 * sums["qalys"] + sums["men"] * gained)
        living = {man: sums for man, sums in survivors.items() if sums["men"]}
    for man, sums in living.items():
        ended[man.onset].update(sums)
    return ended


def outcomes(cohort, policy, onset=None, follow_up=None):
    """Expected outcomes per man, and "squares", the mean square of his QALYs."""
    groups = cohort.groups.values() if isinstance(cohort, ps.Population) else [(1, cohort)]
    total = Counter()
    for share, model in groups:
        model, last_age = ReadOnce(model), model.ages[:follow_up][-1]
        unscreened = by_onset(model, ps.Policy({}), last_age)
        reached = sum(sums["men"] for sums in unscreened.values())
        for age, sums in by_onset(model, policy, last_age).items():
            if onset is None or (age is not None and onset[0] <= age <= onset[1]):
                sums["deaths_averted"] = unscreened[age]["cancer_deaths"] - sums["cancer_deaths"]
                sums["metastases_averted"] = (
                    unscreened[age]["metastatic_cases"] - sums["metastatic_cases"]
                )
                total.update({name: share * value / reached for name, value in sums.items()})
    return Counter({name: value / total["men"] for name, value in total.items()})
