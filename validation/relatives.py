"""A sparse kinship, against generalised least squares on the same relatives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import sparse, stats

from validation.product import of_files
from validation.rows import Measured, Table, verdict_of

PEOPLE = 16_000
VARIANTS = 4_000
TRAITS = 10_000
RUNS = 10
# A child gets so many neighbouring variants from one haplotype of each parent.
_RUN = 50
_MOST_FLIPPED = 50 * RUNS
_RATIOS = np.geomspace(0.02, 20, 60)


@dataclass(frozen=True)
class Cohort:
    """`parents` has two numbers for each person. The parents are unrelated, and are not studied."""

    parents: np.ndarray

    def __len__(self):
        return len(self.parents)

    @staticmethod
    def of_siblings(rng, people):
        """Half of the people are in pairs."""
        couple = np.arange(people)
        couple[: people // 2] //= 2
        return Cohort(rng.permutation(2 * couple[:, None] + [0, 1]))

    @staticmethod
    def of_sibships(rng, people, size):
        return Cohort(rng.permutation(2 * (np.arange(people) // size)[:, None] + [0, 1]))

    @staticmethod
    def chained(rng, people):
        """A quarter are one group, in which each shares a parent with someone before."""
        parents = np.arange(2 * people).reshape(people, 2)
        for person in range(1, people // 4):
            parents[person, 0] = parents[max(person - rng.integers(1, 6), 0), 1]
            if rng.random() < 0.1 and person > 50:  # It closes a loop.
                parents[person, 1] = parents[person - rng.integers(10, 50), 1]
            if rng.random() < 0.2 or parents[person, 0] == parents[person, 1]:
                parents[person] = parents[person - 1]
        return Cohort(rng.permutation(parents))

    @property
    def relationships(self):
        rows = np.repeat(np.arange(len(self)), 2)
        has = sparse.csr_array((np.ones(len(rows)), (rows, self.parents.ravel())))
        return (has @ has.T / 4 + sparse.eye_array(len(self)) / 2).tocsr()

    def calls(self, rng, variants, rarest=0.012):
        """A row for each variant, whose frequency is log-uniform. Neighbours are linked."""
        frequencies = np.exp(rng.uniform(np.log(rarest), np.log(0.5), variants))
        calls = np.empty((variants, len(self)), dtype=np.float32)
        for variant, cut in enumerate(stats.norm.isf(frequencies)):
            noise = rng.standard_normal(2 * self.parents.max() + 2, dtype=np.float32)
            if variant % _RUN == 0:
                latent = noise
                inherited = 2 * self.parents + rng.integers(2, size=self.parents.shape)
            else:
                latent = 0.95 * latent + (1 - 0.95**2) ** 0.5 * noise
            calls[variant] = np.sum(latent[inherited] > cut, axis=1)
        return calls

    def traits(self, rng, count, heritability=0.5):
        of_parents = rng.standard_normal((count, self.parents.max() + 1), dtype=np.float32)
        own = rng.standard_normal((count, len(self)), dtype=np.float32)
        inherited = (of_parents[:, self.parents[:, 0]] + of_parents[:, self.parents[:, 1]]) / 2
        return heritability**0.5 * inherited + (1 - heritability / 2) ** 0.5 * own

    def write_gcta(self, stem):
        lower = sparse.tril(self.relationships).tocoo()
        entries = pd.DataFrame({"row": lower.row, "column": lower.col, "entry": lower.data})
        entries.to_csv(f"{stem}.grm.sp", sep="\t", header=False, index=False)
        with open(f"{stem}.grm.id", "w") as file:
            file.writelines(f"0\ti{number}\n" for number in range(len(self)))
        return f"{stem}.grm.sp"


def write_calls(path, calls, trait):
    count, people = calls.shape
    described = {
        "iid": [f"i{number}" for number in range(people)],
        "pheno": list(map(str, trait)),
        "sid": [f"rs{number}" for number in range(count)],
        "chromosome": (1 + np.arange(count) * 4 // count).astype(str),
        "bp_position": 20_000 * np.arange(1, count + 1),
    }
    to_bed(path, calls.T, described)
    return path


class Rotation:
    """The relationships' eigenvectors, found for each group of relatives by itself."""

    def __init__(self, relationships):
        group = sparse.csgraph.connected_components(relationships)[1]
        sizes = np.bincount(group)[group]
        self.roots = np.empty(len(group))
        self._blocks = []
        for size in np.unique(sizes):
            members = np.flatnonzero(sizes == size)
            members = members[np.argsort(group[members], kind="stable")].reshape(-1, size)
            blocks = np.array([relationships[own][:, own].toarray() for own in members])
            self.roots[members], vectors = np.linalg.eigh(blocks)
            self._blocks.append((members, np.float32(vectors)))

    def of(self, rows):
        rotated = np.empty(rows.shape, dtype=np.float32)
        for members, vectors in self._blocks:
            by_group = np.float32(rows[:, members]).transpose(1, 0, 2)
            rotated[:, members] = (by_group @ vectors).transpose(1, 0, 2)
        return rotated


def errors(x, ones, roots, traits, critical, ratios):
    """For each trait, whether a t passes its critical value, at the best of the REML `ratios`.

    All rows are rotated.
    """
    weights = np.float32(1 / (ratios[:, None] * roots + 1))
    total = weights @ ones**2
    means = traits @ (weights * ones).T / total
    rest = traits**2 @ weights.T - means**2 * total
    deviance = (len(ones) - 1) * np.log(rest, dtype=float) + np.log(total)
    best = np.argmin(deviance - np.log(weights, dtype=float).sum(axis=1), axis=1)
    each = np.arange(len(traits)), best
    squares = x**2 @ weights.T - (x @ (weights * ones).T) ** 2 / total
    products = x @ (weights[best] * (traits - means[each][:, None] * ones)).T
    least = 1 / (1 + (len(ones) - 2) / critical**2)
    return np.any(products**2 > least[:, None] * squares[:, best] * rest[each], axis=0)


def _line(name, cohort, rng, folder, cases=None, heritability=0.5):
    """Each run's critical values are tried on new traits of the same kind.

    A run that flips scores has another statistic than least squares, and is replaced.
    """

    def traits(count):
        drawn = cohort.traits(rng, count, heritability)
        if cases:
            drawn = np.float32(drawn > np.quantile(drawn, 1 - cases, axis=1, keepdims=True))
        return drawn - drawn.mean(axis=1, keepdims=True)

    calls = cohort.calls(rng, VARIANTS)
    kinship = cohort.write_gcta(folder / "kinship")
    rotation = None
    mixed, plain, warned = [], [], []
    flipped = 0
    while len(warned) < RUNS:
        bed = write_calls(folder / "study.bed", calls, traits(1)[0] + 5)
        verdict = of_files({"data": {"path": str(bed)}, "test": {"kinship": kinship}})
        if verdict.summary.variance == "unequal":
            flipped += 1
            if flipped > _MOST_FLIPPED:
                raise RuntimeError(f"Nearly every run of {name} flips its scores.")
            continue
        rows = verdict.decisions.data
        critical = rows["critical_value"].to_numpy()
        if rotation is None:
            rotation = Rotation(cohort.relationships)
            x = calls[rows["feature"].str[2:].astype(int)]
            x = rotation.of(x - x.mean(axis=1, keepdims=True))
            [ones] = rotation.of(np.ones((1, len(cohort))))
        null = rotation.of(traits(TRAITS // RUNS))
        mixed += errors(x, ones, rotation.roots, null, critical, _RATIOS).tolist()
        plain += errors(x, ones, rotation.roots, null, critical, np.zeros(1)).tolist()
        warned.append(bool(verdict.summary.caveats))
    fwer = np.mean(mixed)
    return {
        "design": name,
        "fwer": fwer,
        "plain": np.mean(plain),
        "warned": sum(warned),
        "flipped": flipped,
        "verdict": verdict_of(0.04 <= fwer <= 0.06, all(warned)),
    }


def siblings(_, folder):
    rng = np.random.default_rng(0)
    yield _line("Half are in pairs of siblings", Cohort.of_siblings(rng, PEOPLE), rng, folder)


def chain(_, folder):
    rng = np.random.default_rng(1)
    yield _line("4,000 form one chain of relatives", Cohort.chained(rng, PEOPLE), rng, folder)


def siblings_cases(_, folder):
    rng = np.random.default_rng(2)
    yield _line("The siblings, with 5% cases", Cohort.of_siblings(rng, PEOPLE), rng, folder, 0.05)


def chain_cases(_, folder):
    rng = np.random.default_rng(3)
    yield _line("The chain, with 5% cases", Cohort.chained(rng, PEOPLE), rng, folder, 0.05)


def chain_few_cases(_, folder):
    rng = np.random.default_rng(4)
    name = "The chain, with 1% cases and a heritability of 80%"
    yield _line(name, Cohort.chained(rng, PEOPLE), rng, folder, 0.01, 0.8)


def sibships(_, folder):
    rng = np.random.default_rng(5)
    yield _line("All are in sibships of six", Cohort.of_sibships(rng, PEOPLE, 6), rng, folder)


def sibships_cases(_, folder):
    rng = np.random.default_rng(6)
    name = "The sibships, with 2% cases and a heritability of 80%"
    yield _line(name, Cohort.of_sibships(rng, PEOPLE, 6), rng, folder, 0.02, 0.8)


_ROWS = (siblings, chain, sibships, siblings_cases, chain_cases, chain_few_cases, sibships_cases)
TABLES = [
    Table(
        "relatives",
        {
            "Design": "{design}",
            "FWER": "{fwer:.1%}",
            "Without the kinship": "{plain:.1%}",
            "Runs with a caveat": "{warned}",
            "Runs replaced": "{flipped}",
        },
        [Measured(row) for row in _ROWS],
    )
]
