"""Error rate and power of contrasts, interactions, genetic models and times to an event.

A design draws a study and analyses it with the default settings. The classical test is judged on
the same study, at the threshold from M_eff.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from validation.cases import equicorrelated
from validation.hard_designs import QUICK, populations, write_calls, write_sheet
from validation.product import analyze, of_files
from validation.rows import FAILS, KNOWN_LIMIT, Simulated, Table, is_within, stream_of, verdict_of

STUDIES = 1000
ENDPOINTS = 30
VARIANTS = 400
PEOPLE = 400
EFFECTS = 5
MOST = 0.065
MOST_WITH_UNEQUAL_SPREAD = 0.075
LEAST_SHARE_OF_POWER = 0.9


@dataclass(frozen=True)
class Study:
    """A run's decisions and summary, the rows that have an effect, and the classical p-values."""

    decisions: pd.DataFrame
    summary: object
    has_effect: np.ndarray
    classical_p: np.ndarray


@dataclass(frozen=True)
class Design:
    description: str
    run: Callable
    most: float = MOST
    # The manual says why it misses the target for power.
    is_known_weak: bool = False


def of_table(frame, has_effect, **test):
    """`has_effect(decisions)` marks the rows."""
    result = analyze(frame, test=test, **QUICK)
    rows = result.decisions
    return Study(rows, result._summary, np.asarray(has_effect(rows)), rows["model_p"].to_numpy())


def of_calls(folder, calls, columns, effects=EFFECTS, **test):
    data = {"path": write_calls(folder, calls), "samples": write_sheet(folder, columns)}
    verdict = of_files({"data": data, "test": {"outcome": "trait", **test}, **QUICK})
    rows = verdict.decisions.data
    has_effect = rows["position"].to_numpy() <= effects
    return Study(rows, verdict.summary, has_effect, rows["model_p"].to_numpy())


def in_first_features(rows, words):
    return rows["feature"].isin([f"f{j}" for j in range(EFFECTS)]) & rows["term"].str.contains(
        words
    )


def trial(sizes, rng, _, rho=0.0, sd=(1, 1, 1, 1), shift=0, contrasts="dunnett", baselines=False):
    """Arm a is the control. Arm b has effects on five endpoints, and arm d may `shift` them all."""
    arm = np.repeat(np.arange(4), sizes)
    values = equicorrelated(rng, len(arm), ENDPOINTS, rho) * np.take(sd, arm)[:, None]
    values[arm == 1, :EFFECTS] += 4 * np.sqrt(sd[0] ** 2 / sizes[0] + sd[1] ** 2 / sizes[1])
    values[arm == 3] += shift
    before = pd.DataFrame(equicorrelated(rng, len(arm), ENDPOINTS, 0.5)).add_prefix("f")
    frame = pd.DataFrame(values).add_prefix("f")
    test = {"outcome": "arm", "contrasts": contrasts}
    if baselines:
        frame = (frame + 2 * before).mask(rng.random(values.shape) < 0.05)
        frame = frame.join(before.add_suffix("_0"))
        test["baselines"] = "{feature}_0"
    frame["arm"] = np.array(list("abcd"))[arm]
    study = of_table(frame, lambda rows: in_first_features(rows, "b"), **test)
    counted = ~(study.decisions["term"].str.contains("d") & bool(shift)).to_numpy()
    return Study(
        study.decisions[counted],
        study.summary,
        study.has_effect[counted],
        study.classical_p[counted],
    )


def treatment_by_time(rng, _):
    """People differ in level and in slope, and a tenth of the visits are missed."""
    person = np.repeat(np.arange(60), 4)
    week = np.tile([0, 1, 2, 3], 60)
    level, slope = (equicorrelated(rng, 60, ENDPOINTS, 0.4)[person] for _ in range(2))
    values = level + 0.4 * slope * week[:, None] + rng.normal(size=level.shape)
    values[:, :EFFECTS] += 0.85 * (week * (person % 3 == 1))[:, None]
    frame = pd.DataFrame(values).add_prefix("f")
    frame = frame.assign(person=person, week=week, arm=np.array(list("abc"))[person % 3])
    test = {"outcome": "arm", "contrasts": "dunnett", "interaction": "week", "subject": "person"}
    attended = frame[rng.random(len(frame)) > 0.1].reset_index(drop=True)
    return of_table(attended, lambda rows: in_first_features(rows, r"\(b"), **test)


MODIFIERS = {
    "groups": lambda rng: 1.0 * (rng.random(PEOPLE) < 0.3),
    "normal": lambda rng: rng.normal(size=PEOPLE),
    "skewed": lambda rng: rng.lognormal(sigma=0.6, size=PEOPLE),
}


def classical_interactions(calls, modifier, trait):
    """The p-values of least squares, with the two main effects alone."""
    shared = np.linalg.qr(np.column_stack([np.ones(len(trait)), modifier]))[0]
    main, product, y = (
        columns - shared @ (shared.T @ columns)
        for columns in (1.0 * calls, calls * modifier[:, None], trait[:, None])
    )
    main /= np.linalg.norm(main, axis=0)
    product, y = (own - main * np.sum(main * own, axis=0) for own in (product, y))
    r2 = np.sum(product * y, axis=0) ** 2 / np.sum(product**2, axis=0) / np.sum(y**2, axis=0)
    return special.betainc((len(trait) - 4) / 2, 0.5, 1 - np.nan_to_num(r2))


def interacting(calls, modifier, z):
    """The first variant has an interaction of `z` standard errors, at an sd of one.

    Several would make the trait's spread follow the modifier.
    """
    product = (calls[:, 0] - calls[:, 0].mean()) * (modifier - modifier.mean())
    return z * product / np.linalg.norm(product)


def interaction(shape, rng, folder, spread=0.0, curve=0.0, main=0.0, kinship=False):
    """The noise's log sd rises by `spread` with each sd of the modifier's normal scores.

    Five further variants have a `main` effect on the trait, and on its sd too.
    """
    calls, _ = populations(rng, (PEOPLE,), 0, VARIANTS)
    modifier = MODIFIERS[shape](rng)
    scores = stats.zscore(np.log(modifier) if shape == "skewed" else modifier)
    noise = np.exp(spread * scores) * rng.normal(size=PEOPLE)
    trait = interacting(calls, modifier, 4.5 * np.hypot(1, main)) + 0.3 * scores * (
        shape != "skewed"
    )
    trait += curve * np.abs(scores) ** 2.5
    if main:
        calls[:, EFFECTS + 1 : 2 * EFFECTS] = np.where(
            rng.random((PEOPLE, EFFECTS - 1)) < 0.9, calls[:, [EFFECTS]], calls[:, -EFFECTS + 1 :]
        )
        trait += main * stats.zscore(calls[:, EFFECTS])
        noise *= 1 + calls[:, EFFECTS] / 2
    trait += noise / noise.std()
    test = {"interaction": "modifier"} | ({"kinship": "genotypes"} if kinship else {})
    study = of_calls(folder, calls, {"trait": trait, "modifier": modifier}, 1, **test)
    tested = calls[:, study.decisions["position"].to_numpy() - 1]
    classical = classical_interactions(tested, modifier, trait)
    return Study(study.decisions, study.summary, study.has_effect, classical)


def logistic_interaction(rng, folder):
    calls, _ = populations(rng, (PEOPLE,), 0, VARIANTS)
    modifier = MODIFIERS["normal"](rng)
    odds = interacting(calls, modifier, 12) + 0.5 * modifier + stats.zscore(calls[:, EFFECTS]) - 1
    columns = {"trait": 1 * (rng.logistic(size=PEOPLE) < odds), "modifier": modifier}
    return of_calls(folder, calls, columns, 1, kind="logistic", interaction="modifier")


def genetic_models(noise, rng, folder):
    calls, _ = populations(rng, (PEOPLE,), 0, VARIANTS)
    calls[:, :EFFECTS] = rng.binomial(2, 0.4, (PEOPLE, EFFECTS))
    trait = 4.5 / PEOPLE**0.5 * stats.zscore(calls[:, :EFFECTS] == 2).sum(axis=1)
    trait += stats.zscore(noise(rng))
    models = ["additive", "dominant", "recessive"]
    return of_calls(folder, calls, {"trait": trait}, genetic_models=models)


def times(rng, log_hazard, share, log_censoring=0):
    """Censoring is exponential too, and leaves about this `share` of events."""
    until = rng.exponential(np.exp(-log_hazard))
    censored = rng.exponential(np.exp(-log_censoring), len(until))
    censored *= np.quantile(until / censored, share)
    return np.minimum(until, censored), 1 * (until <= censored)


def survival(events, rng, folder, strong=False, sign=1):
    calls, _ = populations(rng, (PEOPLE,), 0, VARIANTS)
    log_hazard = sign * 5 / events**0.5 * stats.zscore(calls[:, :EFFECTS]).sum(axis=1)
    columns = {}
    if strong:
        columns = {"age": rng.normal(size=PEOPLE), "stage": rng.choice(list("abc"), PEOPLE)}
        log_hazard += 1.2 * columns["age"] + 1.5 * (columns["stage"] == "c")
    time, event = times(rng, log_hazard, events / PEOPLE)
    if strong:  # Eight visits, at which all events since the last are tied.
        time = np.ceil(8 * stats.rankdata(time) / PEOPLE)
    test = {"event": "event", "covariates": list(columns)}
    return of_calls(folder, calls, {"trait": time, "event": event, **columns}, **test)


def expression_and_censoring(rng, _):
    """An early batch is followed for longer, and all its values are higher and vary more."""
    is_early = rng.random(200) < 0.25
    values = rng.lognormal(sigma=0.5, size=(200, 200))
    values[is_early, EFFECTS:] *= 1.5
    log_hazard = 0.5 * stats.zscore(values[:, :EFFECTS]).sum(axis=1)
    time, event = times(rng, log_hazard, 0.4, np.where(is_early, -1.5, 0))
    frame = pd.DataFrame(values).add_prefix("f").assign(time=time, event=event)
    first = [f"f{j}" for j in range(EFFECTS)]
    return of_table(frame, lambda rows: rows["feature"].isin(first), outcome="time", event="event")


def unequal(description, run):
    return Design(description, run, MOST_WITH_UNEQUAL_SPREAD)


DESIGNS = {
    "dunnett": Design(
        "Three arms against a control, 15 each; correlation 0.6", partial(trial, [15] * 4, rho=0.6)
    ),
    "shifted-arm": Design(
        "The same, independent; one arm shifts all endpoints by 4 sd",
        partial(trial, [15] * 4, shift=4),
    ),
    "noisy-control": unequal(
        "A control of 12 with 1.5 times the sd, against arms of 30",
        partial(trial, [12, 30, 30, 30], sd=(1.5, 1, 1, 1)),
    ),
    "tukey": unequal(
        "All pairs of four arms of 25, whose sds go from 1 to 2",
        partial(trial, [25] * 4, rho=0.3, sd=(1, 1.3, 1.6, 2), contrasts="tukey"),
    ),
    "baselines": Design(
        "Arms of 20, with a baseline for each endpoint, and 5% missing",
        partial(trial, [20] * 4, rho=0.3, baselines=True),
    ),
    "treatment-by-time": Design(
        "Three arms of 20 people at four visits, with `test.subject`", treatment_by_time
    ),
    **{
        f"modifier-{shape}": Design(
            f"Interaction with a modifier {words}", partial(interaction, shape)
        )
        for shape, words in (
            ("groups", "of two groups, 30% and 70%"),
            ("normal", "that is normal"),
            ("skewed", "that is log-normal"),
        )
    },
    **{
        f"spread-{shape}": unequal(
            f"As `modifier-{shape}`, and the trait's sd rises by 35% with each of its sds",
            partial(interaction, shape, spread=0.3),
        )
        for shape in MODIFIERS
    },
    "curve": Design(
        "A normal modifier that acts along a curve", partial(interaction, "normal", curve=0.5)
    ),
    "large-main-effects": unequal(
        "As `spread-groups`; five linked variants explain half of the trait, and raise its sd",
        partial(interaction, "groups", spread=0.3, main=1.2),
    ),
    "spread-mixed": unequal(
        "As `spread-normal`, in a mixed model",
        partial(interaction, "normal", spread=0.3, kinship=True),
    ),
    "logistic-interaction": Design(
        "Cases and controls, a normal modifier, and one large main effect", logistic_interaction
    ),
    "genetic-models": Design(
        "Three codings, a normal trait",
        partial(genetic_models, lambda rng: rng.normal(size=PEOPLE)),
    ),
    "genetic-models-skewed": Design(
        "Three codings, a log-normal trait",
        partial(genetic_models, lambda rng: rng.lognormal(sigma=0.6, size=PEOPLE)),
    ),
    **{
        f"cox-{events}": Design(
            f"A time to an event, with {events} events", partial(survival, events)
        )
        for events in (35, 120)
    },
    "cox-320": Design("The same with 320 events", partial(survival, 320), is_known_weak=True),
    "cox-protective": Design("The same with protective alleles", partial(survival, 320, sign=-1)),
    "cox-covariates": Design(
        "200 events at eight tied times, with two strong covariates",
        partial(survival, 200, strong=True),
    ),
    "cox-censoring": unequal(
        "200 skewed genes in 200 people; a batch with higher values is followed for longer",
        expression_and_censoring,
    ),
}


def study(name, number, folder):
    found = DESIGNS[name].run(stream_of(name, number), folder)
    summary = found.summary
    rejected = found.decisions["rejected"].to_numpy()
    classical = found.classical_p <= summary.alpha_local
    erred = rejected[~found.has_effect].any()
    return {
        "fwer": erred,
        "silent": erred and not summary.caveats,
        "power": rejected[found.has_effect].mean(),
        "classical_fwer": classical[~found.has_effect].any(),
        "classical_power": classical[found.has_effect].mean(),
        "unequal": summary.variance == "unequal" or summary.weighted,
        "doubted": bool(summary.caveats),
    }


def figures(design, studies):
    rates = studies.mean()
    holds, is_warned = (is_within(rates[own], design.most, STUDIES) for own in ("fwer", "silent"))
    loses_power = rates["power"] < LEAST_SHARE_OF_POWER * rates["classical_power"]
    is_weak = loses_power and rates["classical_fwer"] <= design.most
    verdict = verdict_of(holds, is_warned)
    if is_weak and verdict != FAILS:
        verdict = KNOWN_LIMIT if design.is_known_weak else FAILS
    return {**rates, "verdict": verdict}


COLUMNS = {
    "Data": "{data}",
    "FWER": "{fwer:.1%}",
    "Power": "{power:.1%}",
    "Classical FWER": "{classical_fwer:.1%}",
    "Classical power": "{classical_power:.1%}",
    "Unequal": "{unequal:.1%}",
    "Not assured": "{doubted:.1%}",
}
ROWS = [
    Simulated(name, {"data": own.description}, partial(study, name), STUDIES, partial(figures, own))
    for name, own in DESIGNS.items()
]
TABLES = [Table("questions", COLUMNS, ROWS)]
