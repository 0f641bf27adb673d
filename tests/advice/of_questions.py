"""Advice on contrasts, interactions and times to an event."""

import numpy as np
import pandas as pd
from planted import fileset, saved, table

from advice import advice, is_assured_now, runs_now


def with_times(rng, coding=(0, 1)):
    """g0 brings the event forward."""
    frame = table(rng, 200, effect=0).drop(columns="group")
    until = rng.exponential(np.exp(-frame["g0"]))
    return frame.assign(time=np.minimum(until, 2), status=np.take(coding, 1 * (until < 2)))


TIMES = {"test.outcome": "time", "test.event": "status"}


def has_hazard_ratios(before, after):
    return "outcome" in before.decisions and "hazard" in after.summary.effect


@advice("For Cox's model, set test.outcome: ", better=has_hazard_ratios)
def time_and_event_as_outcomes(folder, rng):
    yield saved(folder, with_times(rng)) | {"test.outcome": ["time", "status"]}
    yield TIMES


@advice("List a code for gaps in data.missing_values")
def a_negative_time(folder, rng):
    frame = with_times(rng)
    frame.loc[:3, "time"] = -1
    yield saved(folder, frame) | TIMES
    yield {"data.missing_values": [-1]}


@advice("All other values then count as censored")
def an_unclear_event(folder, rng):
    yield saved(folder, with_times(rng, ("b", "a"))) | TIMES
    yield {"test.event": "status=a"}


@advice("List those that you need, or leave it empty", better=runs_now)
def too_many_contrasts(folder, rng):
    frame = table(rng, 66).assign(group=[f"arm{number % 22}" for number in range(66)])
    yield saved(folder, frame) | {"test.contrasts": "tukey", "data.measured": ["group"]}
    yield {"test.contrasts": ["arm1 - arm0"]}
    yield {"test.contrasts": None}


def compares_with_placebo(before, after):
    return [own.decisions["term"].str.endswith("placebo").all() for own in (before, after)] == [
        0,
        1,
    ]


@advice(", set test.reference.", better=compares_with_placebo)
def the_control_is_not_the_first(folder, rng):
    frame = table(rng, 60).assign(group=np.tile(["placebo", "high", "low"], 20))
    yield saved(folder, frame) | {"test.contrasts": "dunnett"}
    yield {"test.reference": "placebo"}


@advice("whose effect on the features is meant, set test.response: feature")
def a_dose_with_an_interaction(folder, rng):
    frame = table(rng, 120, effect=0).assign(group=np.tile([0, 1, 2], 40))
    frame["sex"] = rng.choice(["f", "m"], 120)
    # The dose's slope on the feature, rather than the feature's on the dose, is alike in both.
    frame["g0"] += frame["group"] * np.where(frame["sex"] == "m", 3, 0.5)
    yield saved(folder, frame) | {"test.interaction": "sex"}
    yield {"test.response": "feature"}


@advice("Leave test.variance and test.p_values empty", better=is_assured_now)
def spread_follows_the_modifier(folder, rng):
    frame = table(rng, 300, effect=0).assign(smokes=1 * (rng.random(300) < 0.2))
    frame["group"] = rng.normal(size=300) * (1 + 2 * frame["smokes"])
    yield saved(folder, frame) | {"test.interaction": "smokes", "test.variance": "equal"}
    yield {"test.variance": None}


@advice("Name the family in ", better=is_assured_now)
def families_respond_in_their_own_way(folder, rng):
    family = np.repeat(np.arange(100), 4)
    parents = rng.random((4, 100, 1000)) < 0.4
    calls = sum(
        np.where(rng.random((400, 1000)) < 0.5, *pair[:, family]) * 1.0
        for pair in np.split(parents, 2)
    )
    exposure = rng.normal(size=400)
    trait = rng.normal(size=100)[family] * exposure + rng.normal(size=400)
    sheet = pd.DataFrame({"home": family, "exposure": exposure, "y": trait}).rename("i{}".format)
    sheet.rename_axis("IID").to_csv(folder / "s.csv")
    settings = {
        "data.samples": "s.csv",
        "test.interaction": "exposure",
        "test.kinship": "genotypes",
    }
    yield fileset(folder, calls, trait) | settings | {"test.outcome": "y"}
    yield {"test.subject": "home"}


@advice("normalise both yourself and leave data.normalize empty", better=runs_now)
def one_baseline_of_counts(folder, rng):
    counts = pd.DataFrame(rng.poisson(100, (40, 30))).add_prefix("g")
    frame = counts.rename(columns={"g29": "g0_0"}).assign(group=["a", "b"] * 20)
    yield saved(folder, frame) | {"test.baselines": "{feature}_0", "data.normalize": "counts"}
    yield {"data.normalize": None}
