"""How often all confidence intervals hold at once."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from validation.cases import equicorrelated, groups
from validation.product import analyze
from validation.rows import ALPHA, Simulated, Table, is_within, stream_of, verdict_of

FEATURES = 15


def effects_of(size):
    return size * (np.arange(FEATURES) < 12)


def two_groups(size, rho=0.5, sizes=(50, 50), spread=0.0, skewed=False, **test):
    def draw(rng):
        y = groups(*sizes)
        x = equicorrelated(rng, len(y), FEATURES, rho)
        x = np.exp(x / 2) * 1.65 if skewed else x
        x *= np.exp(np.outer(y, spread * rng.normal(size=FEATURES)))
        return x + np.outer(y, effects_of(size)), {"outcome": y, "test": test}, effects_of(size)

    return draw


def one_sample(size, **test):
    def draw(rng):
        x = 5 + 2 * equicorrelated(rng, 30, FEATURES, 0.5) + effects_of(size)
        return x, {"test": {"mu": 5, **test}}, effects_of(size)

    return draw


def slopes(**test):
    def draw(rng):
        y = rng.normal(size=100)
        loading = effects_of(1.0)
        x = equicorrelated(rng, 100, FEATURES, 0.3) + np.outer(y, loading)
        return x, {"outcome": y, "test": test}, loading / (1 + loading**2)

    return draw


def proportions(sizes, chances, **test):
    def draw(rng):
        y = groups(*sizes)
        chance = chances[0] + effects_of(chances[1] - chances[0])
        x = rng.random((len(y), FEATURES)) < np.where(y[:, None], chance, chances[0])
        scale = special.logit if test.get("kind") == "logistic" else np.asarray
        return 1.0 * x, {"outcome": y, "test": test}, scale(chance) - scale(chances[0])

    return draw


def one_proportion(rng):
    x = rng.random((60, FEATURES)) < 0.3 - effects_of(0.18)
    return 1.0 * x, {"test": {"mu": 0.3}}, -effects_of(0.18)


def filled_gaps(rng):
    x, given, truth = two_groups(2.0, rho=0, sizes=(240, 60), kind="logistic")(rng)
    x[rng.random(x.shape) < 0.2] = np.nan
    return x, {**given, "data": {"missing": "mean"}}, truth


def hazard_ratios(ratio, events):
    """Each marker follows Cox's model: times come from the mixture, and carriers by Bayes' rule."""

    def draw(rng):
        people, share = 400, 0.03
        until = rng.exponential(size=people) / np.where(rng.random(people) < share, ratio, 1)
        end = -np.log(1 - events)
        time, dead = np.minimum(until, end), 1 * (until < end)
        odds = share / (1 - share) * ratio**dead * np.exp((1 - ratio) * time)
        x = rng.random((people, FEATURES)) < (odds / (1 + odds))[:, None]
        table = pd.DataFrame(1.0 * x).rename(columns=lambda n: f"V{n + 1}")
        given = {"outcome": "time", "test": {"event": "dead"}}
        return table.assign(time=time, dead=dead), given, np.full(FEATURES, np.log(ratio))

    return draw


def subjects(rng):
    person, y = np.repeat(np.arange(40), 2), groups(40, 40)
    x = equicorrelated(rng, 40, FEATURES, 0.5)[person] + rng.normal(size=(80, FEATURES))
    table = (
        pd.DataFrame(x + np.outer(y, effects_of(1.0)))
        .rename(columns=lambda n: f"V{n + 1}")
        .assign(person=person)
    )
    return table, {"outcome": y, "test": {"subject": "person"}}, effects_of(1.0)


DESIGNS = {
    "groups": ("50 against 50, effects of 0.65 sd", two_groups(0.65)),
    "large": ("The same with effects of 4 sd, in independent features", two_groups(4.0, rho=0)),
    "one-sided": ("Effects of 0.65 sd, upper-tailed", two_groups(0.65, alternative="greater")),
    "skewed": ("Log-normal features, 20 against 40", two_groups(1.0, sizes=(40, 20), skewed=True)),
    "unequal": (
        "11 against 27, spread 0.40, `unequal`",
        two_groups(1.5, sizes=(27, 11), spread=0.4, variance="unequal"),
    ),
    "welch": ("The same with `welch`", two_groups(1.5, sizes=(27, 11), spread=0.4, kind="welch")),
    "proportions": ("Yes or no, in 8% of 80 and 50% of 20", proportions((80, 20), (0.08, 0.5))),
    "few-events": ("In 5% of 80 and 25% of 20", proportions((80, 20), (0.05, 0.25))),
    "rare-events": ("In 3% of 180 and 20% of 20", proportions((180, 20), (0.03, 0.2))),
    "separated": ("In 10% of 20 and 90% of 20", proportions((20, 20), (0.1, 0.9))),
    "one-proportion": ("In 12% of 60, tested against 30%", one_proportion),
    "subjects": ("40 people measured twice", subjects),
    "t": ("One-sample t, effects of 3 sd; n = 30", one_sample(6.0)),
    "z": ("The same with z", one_sample(6.0, kind="z", sd=2)),
    "slopes": ("A numeric outcome; n = 100", slopes()),
    "slopes-unequal": ("The same with `unequal`", slopes(variance="unequal")),
    # The shift of a normal feature, in sd, is its log odds ratio.
    "logistic": (
        "Log odds ratios of 0.5; n = 300",
        two_groups(0.5, sizes=(150, 150), kind="logistic"),
    ),
    "logistic-large": (
        "Log odds ratios of 3; n = 60",
        two_groups(3.0, sizes=(30, 30), kind="logistic"),
    ),
    "logistic-rare": (
        "Odds ratios of a yes or no, in 3% of 180 and 20% of 20",
        proportions((180, 20), (0.03, 0.2), kind="logistic"),
    ),
    "logistic-gaps": ("Log odds ratios of 2, where the mean fills 20% gaps", filled_gaps),
    "cox": ("Hazard ratios of 1.5 in 3% of 400, with 30% events", hazard_ratios(1.5, 0.3)),
    "cox-many-events": ("The same with 80% events", hazard_ratios(1.5, 0.8)),
    "cox-protective": ("The same with hazard ratios of 0.4", hazard_ratios(0.4, 0.8)),
}


def study(name, number, folder=None):
    table, given, truth = DESIGNS[name][1](stream_of(name, number))
    found = analyze(table, seed=number, **given).decisions
    truth = truth[[int(name[1:]) - 1 for name in found["feature"]]]  # One may be constant.
    return {"covered": np.all((found["ci_low"] <= truth) & (truth <= found["ci_high"]))}


def coverage(name, count):
    return np.mean([study(name, number)["covered"] for number in range(count)])


def figures(studies):
    share = studies["covered"].mean()
    return {"covered": share, "verdict": verdict_of(is_within(1 - share, ALPHA, len(studies)))}


COLUMNS = {"Data": "{data}", "All intervals hold": "{covered:.1%}"}
ROWS = [
    Simulated(name, {"data": description}, partial(study, name), 1000, figures)
    for name, (description, _) in DESIGNS.items()
]
TABLES = [Table("intervals", COLUMNS, ROWS)]
