"""A study of several traits, and the files that another tool would write for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from planted import calls, fileset
from scipy import stats

from vinemeff.configure.resolve import resolve_config
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs


@dataclass(frozen=True)
class Study:
    """`calls` and `traits` have a row for each sample."""

    calls: np.ndarray
    traits: pd.DataFrame
    chromosomes: int
    spacing: int

    def results(self, trait, coded=lambda copies: copies, swapped=(), label="ADD"):
        """As PLINK 2 has them. The `swapped` variants are tested for their other allele."""
        y = self.traits[trait].to_numpy()
        seen = ~np.isnan(y)
        count = self.calls.shape[1]
        is_swapped = np.isin(np.arange(count), swapped)
        copies = np.where(is_swapped, 2 - self.calls[seen], self.calls[seen])
        x = 1.0 * coded(copies)
        x -= x.mean(axis=0)
        y = y[seen] - y[seen].mean()
        df = len(y) - 2
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = y @ x / np.sum(x**2, axis=0)
            error = np.sqrt((y @ y / np.sum(x**2, axis=0) - effect**2) / df)
        return pd.DataFrame(
            {
                "#CHROM": 1 + np.arange(count) * self.chromosomes // count,
                "POS": self.spacing * np.arange(1, count + 1),
                "ID": [f"rs{number}" for number in range(count)],
                "REF": "C",
                "ALT": "T",
                "A1": np.where(is_swapped, "C", "T"),
                "A1_FREQ": copies.mean(axis=0) / 2,
                "TEST": label,
                "OBS_CT": len(y),
                "BETA": effect,
                "SE": error,
                "T_STAT": effect / error,
                "P": 2 * stats.t.sf(np.abs(effect / error), df),
            }
        )


def study(
    folder,
    rng,
    traits="abc",
    correlation=0.9,
    samples=300,
    variants=2000,
    linkage=0.8,
    chromosomes=4,
    spacing=50_000,
):
    """It writes g.bed and traits.csv. The last trait correlates negatively with the others."""
    values = calls(rng, samples, variants, linkage)
    noise = correlation**0.5 * rng.normal(size=(samples, 1))
    noise = noise + (1 - correlation) ** 0.5 * rng.normal(size=(samples, len(traits)))
    noise[:, -1] *= -1
    found = Study(values, pd.DataFrame(noise, columns=list(traits)), chromosomes, spacing)
    fileset(folder, values, np.full(samples, -9), chromosomes=chromosomes, spacing=spacing)
    save_traits(folder, found)
    return found


def save_traits(folder, found):
    named = found.traits.set_axis([f"i{n}" for n in range(len(found.traits))])
    named.rename_axis("IID").to_csv(folder / "traits.csv")


def save(folder, frame, name):
    frame.to_csv(folder / name, sep="\t", index=False, na_rep="NA")
    return name


def save_each(folder, found):
    for trait in found.traits:
        save(folder, found.results(trait), f"gwas.{trait}.glm.linear")
    return "gwas.{outcome}.glm.linear"


def verdict(folder, test=None, precision=0.01, sections=None, **data):
    settings = {
        "data": {"path": "g.bed", **data},
        "test": test,
        "blocks": {"method": "fixed"},
        "null_model": {"precision": precision},
        "audit": {"permutations": 0},
        **(sections or {}),
    }
    with scratch_runner() as runner:
        inputs = read_inputs(runner, resolve_config(settings, folder), Fingerprints())
        return analysis(runner, inputs, compared=False).verdict.load()
