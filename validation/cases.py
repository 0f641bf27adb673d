"""Simulated studies whose true nulls are known."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats


@dataclass(frozen=True)
class Case:
    """`draw(rng)` gives the table and what else `analyze` needs of a data set.

    The first `false_nulls` features have an effect. A case with a `limit` breaks an assumption,
    and is there to show what that costs.
    """

    description: str
    draw: Callable
    options: dict = field(default_factory=dict)
    false_nulls: int = 0
    limit: bool = False


def equicorrelated(rng, n, m, rho):
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, m))


def autoregressive(rng, n, m, rho):
    lags = np.abs(np.subtract.outer(np.arange(m), np.arange(m)))
    return rng.normal(size=(n, m)) @ np.linalg.cholesky(rho**lags).T


def opposed_pairs(rng, n, pairs, rho):
    first = rng.normal(size=(n, pairs))
    return np.hstack([first, rho * first + np.sqrt(1 - rho**2) * rng.normal(size=(n, pairs))])


def clayton(rng, n, m, theta):
    """Normal margins on a Clayton copula, by Marshall & Olkin's frailty construction."""
    frailty = rng.gamma(1 / theta, size=(n, 1))
    return special.ndtri((1 + rng.exponential(size=(n, m)) / frailty) ** (-1 / theta))


def gumbel(rng, n, m):
    """Normal margins on the Gumbel copula with θ = 2, whose frailty is Lévy distributed."""
    frailty = stats.levy.rvs(scale=0.5, size=(n, 1), random_state=rng)
    return special.ndtri(np.exp(-np.sqrt(rng.exponential(size=(n, m)) / frailty)))


def groups(first, second):
    return np.repeat([0, 1], [first, second])


def alone(table):
    return table, {}


def against(table, outcome):
    return table, {"outcome": outcome}


def confounded(rng):
    age, site = rng.normal(size=50), rng.integers(2, size=50)
    table = np.exp(autoregressive(rng, 50, 15, 0.7)) + (age + site)[:, None]
    outcome = age - site + rng.standard_t(5, size=50)
    return table, {"outcome": outcome, "covariates": np.column_stack([age, site])}


def partly_false(rng):
    outcome = groups(20, 20)
    table = equicorrelated(rng, 40, 20, 0.5)
    table[:, :8] += 2 * outcome[:, None]
    return against(table, outcome)


def rare_alleles(rng):
    haplotypes = [autoregressive(rng, 100, 20, 0.8) > 1.5 for _ in range(2)]
    return against(np.sum(haplotypes, axis=0), groups(90, 10))


def unequal_variances(rng):
    outcome = groups(30, 10)
    return against(rng.normal(size=(40, 10)) * (1 + outcome[:, None]), outcome)


def numbered_batches(rng):
    batch = np.repeat([1, 2, 3], 30)
    table = rng.normal(size=(90, 20)) + 1.5 * (batch == 2)[:, None]
    outcome = rng.normal(size=90) + 1.5 * (batch == 2)
    return table, {"outcome": outcome, "covariates": pd.DataFrame({"batch": pd.Categorical(batch)})}


def numbered_pairs(rng):
    pair, outcome = np.repeat(np.arange(101, 111), 2), np.tile([0, 1], 10)
    table = rng.normal(size=(20, 20)) + 3 * np.repeat(rng.normal(size=(10, 20)), 2, axis=0)
    table[:, :5] += 2 * outcome[:, None]
    return table, {"outcome": outcome, "covariates": pd.DataFrame({"pair": pair})}


def uneven_gaps(rng, adjusted=False):
    outcome = groups(20, 80)
    age = outcome + rng.normal(size=100)
    table = equicorrelated(rng, 100, 20, 0.3) + adjusted * 2 * age[:, None]
    table[rng.random(table.shape) < np.where(outcome, 0.35, 0.05)[:, None]] = np.nan
    return table, {"outcome": outcome, "covariates": age if adjusted else None}


def skewed_covariate(rng):
    dose = rng.lognormal(size=100)
    table = rng.normal(size=(100, 20)) + np.log(dose)[:, None]
    return table, {"outcome": dose + rng.normal(size=100), "covariates": dose}


def two_sites(rng):
    site = groups(50, 50)
    outcome = np.concatenate([groups(25, 25), groups(45, 5)])
    table = rng.normal(size=(100, 20)) * (2 - site)[:, None]
    return table, {"outcome": outcome, "covariates": site}


def equal_groups_unequal_variances(rng):
    outcome = groups(10, 10)
    return against(rng.normal(size=(20, 200)) * (1 + 2 * outcome[:, None]), outcome)


def three_against_three(rng):
    outcome, table = groups(3, 3), rng.normal(size=(6, 50))
    table[:, :5] += 20 * outcome[:, None]
    return against(table, outcome)


def one_large_effect(rng):
    return alone(rng.normal(size=(30, 20)) + np.append([3, 0.8, 0.8, 0.8, 0.8], np.zeros(15)))


def overdispersed_counts(rng, alleles=False):
    """Negative binomial with a variance of μ + μ²/2, where μ grows e-fold with each sd of age."""
    age = rng.normal(size=200)
    counts = rng.poisson(np.exp(1 + age) * rng.gamma(2, 1 / 2, size=200))
    if alleles:
        table = rng.binomial(2, 0.05, size=(200, 20))
    else:
        table = autoregressive(rng, 200, 20, 0.5) + 0.5 * age[:, None]
    return table, {"outcome": counts, "covariates": age}


def z_test(alternative="two-sided"):
    return {"test": {"kind": "z", "alternative": alternative}}


CASES = {
    "independent": Case(
        "Independent; regression, n = 40, M = 20",
        lambda rng: against(rng.normal(size=(40, 20)), rng.normal(size=40)),
    ),
    "equicorrelated": Case(
        "Equicorrelated at 0.7; t, n = 30, M = 15",
        lambda rng: alone(equicorrelated(rng, 30, 15, 0.7)),
    ),
    "autoregressive": Case(
        "AR(1) at 0.9; regression, n = 40, M = 15",
        lambda rng: against(autoregressive(rng, 40, 15, 0.9), rng.normal(size=40)),
    ),
    "negative": Case(
        "Pairs at −0.8; one-sided t, n = 30, M = 10",
        lambda rng: alone(opposed_pairs(rng, 30, 5, -0.8)),
        {"test": {"alternative": "greater"}},
    ),
    "clayton": Case(
        "Clayton, θ = 3; lower-tailed z, n = 50, M = 6",
        lambda rng: alone(clayton(rng, 50, 6, 3)),
        z_test("less"),
    ),
    "gumbel": Case(
        "Gumbel, θ = 2; upper-tailed z, n = 50, M = 6",
        lambda rng: alone(gumbel(rng, 50, 6)),
        z_test("greater"),
    ),
    "skewed": Case(
        "Log-normal features and outcome; n = 40, M = 15",
        lambda rng: against(np.exp(autoregressive(rng, 40, 15, 0.7)), rng.lognormal(size=40)),
    ),
    "heavy-tailed": Case(
        "t₃ features and outcome; n = 40, M = 20",
        lambda rng: against(rng.standard_t(3, size=(40, 20)), rng.standard_t(3, size=40)),
    ),
    "unbalanced": Case(
        "Groups of 35 and 5, log-normal features; M = 20",
        lambda rng: against(np.exp(equicorrelated(rng, 40, 20, 0.3)), groups(35, 5)),
    ),
    "rare-alleles": Case("Allele frequency 7%, 10 cases in 100; M = 20", rare_alleles),
    "covariates": Case("Two confounders, log-normal features; n = 50, M = 15", confounded),
    "mixed": Case("8 of 20 nulls false, equicorrelated at 0.5; n = 40", partly_false, {}, 8),
    "wide": Case(
        "AR(1) at 0.5; two groups, n = 20, M = 500",
        lambda rng: against(autoregressive(rng, 20, 500, 0.5), groups(10, 10)),
    ),
    "wide-z": Case(
        "Independent; z, n = 12, M = 30", lambda rng: alone(rng.normal(size=(12, 30))), z_test()
    ),
    "batches": Case("Three batches numbered 1 to 3, as a categorical; n = 90", numbered_batches),
    "pairs": Case(
        "Ten numbered pairs, in `test.categorical`; 5 of 20 nulls false",
        numbered_pairs,
        {"test": {"categorical": ["pair"]}},
        5,
    ),
    "gaps": Case("20 against 80, with 5% against 35% missing; M = 20", uneven_gaps),
    "gaps-covariate": Case("The same with a covariate", lambda rng: uneven_gaps(rng, True)),
    "rank-normal": Case(
        "`rank-normal` with a log-normal covariate; n = 100",
        skewed_covariate,
        {"test": {"transform": "rank-normal"}},
    ),
    "two-sites": Case("Two sites, with 50% and 10% cases and sd 2 and 1; n = 100", two_sites),
    "tiny": Case("3 against 3; 5 of 50 nulls false by 20 sd", three_against_three, {}, 5),
    "z-effects": Case(
        "z, permutations deciding; one effect of 3 sd and four of 0.8",
        one_large_effect,
        {**z_test(), "null_model": {"kind": "permutation", "precision": 0.05}},
        5,
    ),
    "equal-groups": Case(
        "10 against 10, three times the sd in one; M = 200", equal_groups_unequal_variances
    ),
    "vine-direct": Case(
        "Clayton, θ = 3; lower-tailed z, n = 50, M = 6; `vine-direct` to 5%, no audit",
        lambda rng: alone(clayton(rng, 50, 6, 3)),
        {
            **z_test("less"),
            "null_model": {"kind": "vine-direct", "precision": 0.05},
            "audit": {"permutations": 0},
        },
        limit=True,
    ),
    "skewed-one-sample": Case(
        "Centred exponential features; t, n = 30, M = 10",
        lambda rng: alone(rng.exponential(size=(30, 10)) - 1),
    ),
    "unequal-variances": Case(
        "Groups of 30 and 10, twice the sd in the smaller; M = 10", unequal_variances
    ),
    "welch": Case("The same with `welch`", unequal_variances, {"test": "welch"}),
    "poisson": Case(
        "`poisson`, negative binomial counts with a strong covariate; n = 200, M = 20",
        overdispersed_counts,
        {"test": "poisson"},
    ),
    "poisson-alleles": Case(
        "The same with an allele frequency of 5%",
        lambda rng: overdispersed_counts(rng, True),
        {"test": "poisson"},
    ),
}
