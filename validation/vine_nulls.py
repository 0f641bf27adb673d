"""The vine nulls' M_eff over the true one."""

from functools import partial

import numpy as np
from scipy import optimize, special, stats

from validation.outcomes import along_a_line, in_groups
from validation.product import analyze, meff_from_correlation
from validation.rows import ALPHA, KNOWN_LIMIT, Measured, Simulated, Table, verdict_of

SAMPLES = 300
WIDTHS = (10, 30, 100)
THETA = 2
QUIET = {"audit": {"permutations": 0}}


# In single precision a frailty is now and then zero or infinite, which gives the right limit.
@np.errstate(divide="ignore")
def gumbel(rng, samples, features):
    """Marshall and Olkin's frailty, which for θ = 2 has a Lévy distribution."""
    frailty = 0.5 / rng.standard_normal((samples, 1), dtype=np.float32) ** 2
    return np.exp(-np.sqrt(rng.standard_exponential((samples, features), np.float32) / frailty))


@np.errstate(divide="ignore")
def clayton(rng, samples, features):
    frailty = rng.standard_gamma(1 / THETA, (samples, 1), np.float32)
    return 1 / np.sqrt(1 + rng.standard_exponential((samples, features), np.float32) / frailty)


def on_the_diagonal(copula, u, features):
    if copula is gumbel:
        return u ** (features ** (1 / THETA))
    return (1 + features * (u**-THETA - 1)) ** (-1 / THETA)


def m_eff_at(level):
    return np.log1p(-ALPHA) / np.log1p(-level)


def brute_force(draw_z, batches):
    """From the largest |z| of each of many studies."""
    rng = np.random.default_rng(99)
    largest = np.concatenate([np.abs(draw_z(rng)).max(axis=1) for _ in range(batches)])
    return m_eff_at(2 * special.ndtr(-np.quantile(largest, 1 - ALPHA)))


def against_truth(name, label, features, truth, analysed):
    """The median is judged. Some data sets look like those of another copula, by chance."""

    def study(number, _):
        return {"m_eff": analysed(np.random.default_rng(number)).m_eff}

    def figures(studies):
        true = truth()
        ratios = studies["m_eff"] / true
        verdict = verdict_of(0.95 <= ratios.median() <= 1.15)
        return {"truth": true, **ratios.agg(["median", "mean", "min", "max"]), "verdict": verdict}

    labels = {"tests": label, "features": features}
    return Simulated(f"{name}-{features}", labels, study, 10, figures, first=1)


def z_tests(features):
    for name, label, correlation in (
        ("factor", "one factor, 0.6", in_groups(features, 1, 0.6)),
        ("autoregressive", "autoregressive, 0.8", along_a_line(features, 0.8)),
        ("blocks", "five blocks, 0.7", in_groups(features, 5, 0.7)),
    ):
        root = np.linalg.cholesky(correlation).T

        def normal(rng, count=10_000, root=root):
            return rng.standard_normal((count, len(root))) @ root

        def analysed(rng, normal=normal):
            return analyze(normal(rng, SAMPLES), test="z", **QUIET)

        truth = partial(brute_force, normal, 100)
        yield against_truth(name, f"z tests; {label}", features, truth, analysed)


def largest_test():
    null = {"name": "beta", "args": [SAMPLES, 1]}
    return {"statistic": np.max, "distribution": null, "alternative": "greater", "kind": "custom"}


def true_for_maxima(copula, features):
    def excess(level):
        one_value = (1 - level) ** (1 / SAMPLES)
        return 1 - on_the_diagonal(copula, one_value, features) ** SAMPLES - ALPHA

    return m_eff_at(optimize.brentq(excess, 1e-6, ALPHA, xtol=1e-12))


def of_copula(statistic, copula, features, test, truth):
    def analysed(rng):
        return analyze(copula(rng, SAMPLES, features).astype(float), test=test, **QUIET)

    name = copula.__name__
    label = f"{statistic.title()}; {name.title()}"
    return against_truth(f"{statistic}-{name}", label, features, truth, analysed)


def maxima(features):
    for copula in (gumbel, clayton):
        truth = partial(true_for_maxima, copula, features)
        yield of_copula("maxima", copula, features, largest_test(), truth)


def z_of_uniforms(values, axis=0):
    return (np.mean(values, axis=axis, dtype=float) - 0.5) * np.sqrt(12 * SAMPLES)


def means(features):
    test = {"kind": "custom", "statistic": z_of_uniforms, "distribution": "norm", "mu": 0.5}
    for copula in (gumbel, clayton):

        def draw_z(rng, copula=copula):
            values = copula(rng, SAMPLES * 20, features)
            return z_of_uniforms(values.reshape(SAMPLES, 20, features))

        yield of_copula("means", copula, features, test, partial(brute_force, draw_z, 10_000))


def batches(*_):
    """A known limit: independent features, in which a share of the samples lies apart."""
    for samples, share, shift in ((300, 0.2, 3), (200, 0.05, 4), (50, 0.2, 3)):

        def all_below(value, features=1, share=share, shift=shift):
            apart = special.ndtr(value - shift) ** features
            return (1 - share) * special.ndtr(value) ** features + share * apart

        def largest(values, axis=0, all_below=all_below):
            return all_below(np.max(values, axis=axis))

        null = {"name": "beta", "args": [samples, 1]}
        test = largest_test() | {"statistic": largest, "distribution": null, "mu": share * shift}
        rates = []
        values = np.linspace(0, 12, 100_001)
        for seed in range(20):
            rng = np.random.default_rng(seed)
            table = rng.normal(size=(samples, 12)) + shift * (rng.random((samples, 1)) < share)
            level = analyze(table, test=test, **QUIET).alpha_local
            critical = np.interp(1 - level, all_below(values) ** samples, values)
            rates.append(1 - all_below(critical, 12) ** samples)
        batch = f"{share:.0%} of {samples} samples, {shift} sd apart"
        yield {"batch": batch, "mean": np.mean(rates), "worst": max(rates), "verdict": KNOWN_LIMIT}


def example(*_):
    """Maxima of ten Clayton features, whose large values do not come together."""
    table = clayton(np.random.default_rng(0), SAMPLES, 10).astype(float)
    by_vine = analyze(table, test=largest_test(), **QUIET)
    gaussian = meff_from_correlation(np.corrcoef(table.T), alternative="greater")
    for name, result in (("The vine", by_vine), ("A Gaussian copula", gaussian)):
        one_value = stats.beta.isf(result.alpha_local, SAMPLES, 1)
        fwer = 1 - on_the_diagonal(clayton, one_value, 10) ** SAMPLES
        is_right = abs(fwer - ALPHA) < 0.005
        verdict = verdict_of(is_right) if result is by_vine else KNOWN_LIMIT
        yield {"null": name, "m_eff": result.m_eff, "fwer": fwer, "verdict": verdict}


COLUMNS = {
    "Tests": "{tests}",
    "Features": "{features}",
    "True M_eff": "{truth:.1f}",
    "Median ratio": "{median:.2f}",
    "Mean": "{mean:.2f}",
    "Range": "{min:.2f} to {max:.2f}",
}
ROWS = [row for kind in (z_tests, maxima, means) for width in WIDTHS for row in kind(width)]
OF_BATCHES = {"The batch": "{batch}", "Mean FWER": "{mean:.1%}", "In the worst": "{worst:.1%}"}
OF_THE_EXAMPLE = {"Null": "{null}", "M_eff": "{m_eff:.1f}", "FWER": "{fwer:.1%}"}
TABLES = [
    Table("vine-nulls", COLUMNS, ROWS),
    Table("vine-batches", OF_BATCHES, [Measured(batches)]),
    Table("vine-example", OF_THE_EXAMPLE, [Measured(example, first=2)]),
]
