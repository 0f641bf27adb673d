"""Small studies with a planted effect, and what a run says of them and finds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from helpers import write_bed
from scipy import stats

from validation.cases import autoregressive
from vinemeff.configure.resolve import resolve_config
from vinemeff.errors import InputError
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs

# So low an alpha that a false positive is a fault, and no bad luck.
STRICT = {
    "alpha": 0.001,
    "blocks.method": "fixed",
    "null_model.precision": 0.1,
    "audit.permutations": 0,
}


@dataclass(frozen=True)
class Run:
    said: str
    refused: bool = False
    found: frozenset = frozenset()
    summary: object = None
    decisions: pd.DataFrame = field(default=None, repr=False)


def run(folder, settings):
    """The keys have dots, and the paths start at the folder."""
    nested = {}
    for key, value in (STRICT | settings).items():
        section, _, name = key.rpartition(".")
        if value is not None:
            (nested.setdefault(section, {}) if section else nested)[name] = value
    try:
        with scratch_runner() as runner:
            inputs = read_inputs(runner, resolve_config(nested, folder), Fingerprints())
            verdict = analysis(runner, inputs, compared=False).verdict.load()
    except InputError as error:
        return Run(str(error), refused=True)
    summary = verdict.summary
    decisions = verdict.decisions.data
    found = decisions["feature"][decisions["rejected"]] if "rejected" in decisions else ()
    said = " ".join([*summary.notes, *summary.warnings, *summary.caveats])
    return Run(said, False, frozenset(found), summary, decisions)


def table(rng, samples=40, features=6, effect=4):
    """Two groups, which differ in g0."""
    frame = pd.DataFrame(rng.normal(size=(samples, features))).add_prefix("g")
    treated = np.arange(samples) % 2
    frame["g0"] += effect * treated
    frame = frame.round(4)
    frame.insert(0, "group", np.where(treated, "treated", "control"))
    frame.insert(0, "sample", [f"s{number}" for number in range(samples)])
    return frame


def saved(folder, frame, name="t.csv", **options):
    """The settings that test a `table`."""
    frame.to_csv(folder / name, **{"index": False, **options})
    return {"data.path": name, "test.outcome": "group"}


def calls(rng, samples=200, variants=40, correlation=0.0):
    return 1.0 * sum(autoregressive(rng, samples, variants, correlation) > 0.4 for _ in range(2))


def fileset(folder, values, trait, chromosomes=1, spacing=1000, name="g.bed"):
    count = values.shape[1]
    variants = pd.DataFrame(
        {
            "chromosome": (1 + np.arange(count) * chromosomes // count).astype(str),
            "sid": [f"rs{number}" for number in range(count)],
            "bp_position": spacing * np.arange(1, count + 1),
        }
    )
    write_bed(folder / name, values, variants, trait)
    return {"data.path": name}


def gwas(folder, rng, variants=40, correlation=0.0, chromosomes=1):
    """A fileset in which rs0 has an effect, and the results of a regression on each variant."""
    values = calls(rng, variants=variants, correlation=correlation)
    trait = values[:, 0] + rng.normal(size=len(values))
    fileset(folder, values, trait, chromosomes)
    fits = [stats.linregress(column, trait) for column in values.T]
    return pd.DataFrame(
        {
            "SNP": [f"rs{number}" for number in range(variants)],
            "CHR": 1 + np.arange(variants) * chromosomes // variants,
            "BP": 1000 * np.arange(1, variants + 1),
            "A1": "T",
            "A2": "C",
            "BETA": [fit.slope for fit in fits],
            "SE": [fit.stderr for fit in fits],
            "P": [fit.pvalue for fit in fits],
        }
    )


def results(folder, frame, name="r.tsv", **options):
    """The settings that decide on the results of a `gwas`."""
    frame.to_csv(folder / name, **{"sep": "\t", "index": False, **options})
    return {"data.path": "g.bed", "data.results": name}
