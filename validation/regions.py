"""Candidate regions, with and without relatives."""

from functools import cache

import numpy as np
from cyvcf2 import VCF

from validation.hard_designs import write_calls, write_sheet
from validation.product import of_files
from validation.real_data import QTL_FILES
from validation.robustness import MOST_FALSE_ALARMS
from validation.rows import FINDINGS, Measured, Table, finding, is_within, verdict_of

STUDIES = 200
LENGTHS = (50_000, 200_000, 500_000, 1_000_000, 2_000_000)
QUICK = {
    "blocks": {"method": "fixed"},
    "null_model": {"precision": 0.05},
    "audit": {"permutations": 0},
}


@cache
def chromosome(data):
    """The common variants' positions and calls, with a row for each person."""
    reader = VCF(data / QTL_FILES[0], gts012=True)
    positions, calls = zip(*((r.POS, r.gt_types.astype(np.int8)) for r in reader), strict=True)
    calls = np.array(calls)
    common = (calls < 3).all(axis=1) & (np.abs(calls.mean(axis=1) / 2 - 0.5) <= 0.49)
    return np.array(positions)[common], calls[common].T


def region(data, length, rng):
    positions, calls = chromosome(data)
    start = rng.choice(positions[positions < positions[-1] - length])
    inside = (positions >= start) & (positions < start + length)
    return positions[inside], calls[:, inside]


def with_one_effect(calls, rng):
    """It explains a fifth of the variance, which gives a p-value of about 1e-18."""
    causal = calls[:, rng.choice(np.flatnonzero(calls.std(axis=0) > 0.4))]
    return causal / causal.std() / 2 + rng.normal(size=len(calls))


def what_is_said(folder, positions, calls, trait=None, **test):
    """Without a trait, of the threshold alone."""
    data = {"path": write_calls(folder, calls, positions)}
    if trait is not None:
        data["samples"] = write_sheet(folder, {"trait": trait})
        test["outcome"] = "trait"
    summary = of_files({"data": data, "test": test, **QUICK}).summary
    return " ".join([*summary.notes, *summary.warnings])


def unrelated(data, folder):
    for length in LENGTHS:
        alarms = []
        for study in range(STUDIES):
            rng = np.random.default_rng([length, study])
            positions, calls = region(data, length, rng)
            traits = (with_one_effect(calls, rng), None)
            alarms.append(["relat" in what_is_said(folder, positions, calls, y) for y in traits])
        rates = np.mean(alarms, axis=0)
        verdict = verdict_of(is_within(rates.max(), MOST_FALSE_ALARMS, STUDIES))
        yield {"kb": length // 1000, "with_trait": rates[0], "alone": rates[1], "verdict": verdict}


def twins(data, folder):
    """120 pairs of identical twins, who share half of the trait's variance."""
    pair = np.repeat(np.arange(120), 2)
    for length in (2_000_000, 5_000_000, 20_000_000):
        noticed = []
        for study in range(STUDIES // 4):
            rng = np.random.default_rng([length, study])
            positions, calls = region(data, length, rng)
            some = slice(None, None, len(positions) // 8000 + 1)
            calls = calls[rng.permutation(len(calls))[pair], some]
            trait = rng.normal(size=120)[pair] + rng.normal(size=len(pair))
            noticed.append("relat" in what_is_said(folder, positions[some], calls, trait))
        yield finding(
            f"{length // 1000:,} kb of twins: {np.mean(noticed):.0%} noticed", any(noticed)
        )


def own_kinship(data, folder):
    for length in LENGTHS:
        doubted = []
        for study in range(STUDIES // 10):
            rng = np.random.default_rng([length, study])
            positions, calls = region(data, length, rng)
            trait = with_one_effect(calls, rng)
            said = what_is_said(folder, positions, calls, trait, kinship="genotypes")
            doubted.append("absorbs" in said)
        yield finding(
            f"A kinship from {length // 1000:,} kb: {np.mean(doubted):.0%} doubted", all(doubted)
        )


COLUMNS = {
    "Region": "{kb:,} kb",
    "With a trait": "{with_trait:.1%}",
    "For the threshold alone": "{alone:.1%}",
}
TABLES = [
    Table("regions", COLUMNS, [Measured(unrelated, first=6)]),
    Table("related-regions", FINDINGS, [Measured(twins, first=3), Measured(own_kinship, first=3)]),
]
