"""The vine nulls' M_eff over the true one: python -m validation.vine_nulls [PART ...]"""

import sys

import numpy as np
from scipy import optimize, special, stats

import vinemeff
from validation.outcomes import along_a_line, in_groups
from validation.real_data import run_parts

SAMPLES = 300
WIDTHS = (10, 30, 100)
THETA = 2
ALPHA = 0.05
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


def finding(name, features, truth, analysed, data_sets):
    """The median is judged. Some data sets look like those of another copula, by chance."""
    ratios = [analysed(np.random.default_rng(seed)).m_eff / truth for seed in range(data_sets)]
    spread = (
        f"{np.median(ratios):.2f} | {np.mean(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
    )
    line = f"| {name} | {features} | {truth:.1f} | {spread} |"
    return line, 0.95 <= np.median(ratios) <= 1.15


def z_tests(*_):
    for features in WIDTHS:
        for name, correlation in (
            ("one factor, 0.6", in_groups(features, 1, 0.6)),
            ("autoregressive, 0.8", along_a_line(features, 0.8)),
            ("five blocks, 0.7", in_groups(features, 5, 0.7)),
        ):
            root = np.linalg.cholesky(correlation).T

            def normal(rng, count=10_000, root=root):
                return rng.standard_normal((count, len(root))) @ root

            def analysed(rng, normal=normal):
                return vinemeff.analyze(normal(rng, SAMPLES), test="z", **QUIET)

            yield finding(f"z tests; {name}", features, brute_force(normal, 100), analysed, 10)


def largest_test():
    null = {"name": "beta", "args": [SAMPLES, 1]}
    return {"statistic": np.max, "distribution": null, "alternative": "greater", "kind": "custom"}


def true_for_maxima(copula, features):
    def excess(level):
        one_value = (1 - level) ** (1 / SAMPLES)
        return 1 - on_the_diagonal(copula, one_value, features) ** SAMPLES - ALPHA

    return m_eff_at(optimize.brentq(excess, 1e-6, ALPHA, xtol=1e-12))


def maxima(*_):
    for features in WIDTHS:
        for copula in (gumbel, clayton):

            def analysed(rng, copula=copula, features=features):
                table = copula(rng, SAMPLES, features).astype(float)
                return vinemeff.analyze(table, test=largest_test(), **QUIET)

            truth = true_for_maxima(copula, features)
            yield finding(f"Maxima; {copula.__name__.title()}", features, truth, analysed, 10)


def z_of_uniforms(values, axis=0):
    return (np.mean(values, axis=axis, dtype=float) - 0.5) * np.sqrt(12 * SAMPLES)


def means(*_):
    test = {"kind": "custom", "statistic": z_of_uniforms, "distribution": "norm", "mu": 0.5}
    for features in WIDTHS:
        for copula in (gumbel, clayton):

            def draw_z(rng, copula=copula, features=features):
                values = copula(rng, SAMPLES * 20, features)
                return z_of_uniforms(values.reshape(SAMPLES, 20, features))

            def analysed(rng, copula=copula, features=features):
                table = copula(rng, SAMPLES, features).astype(float)
                return vinemeff.analyze(table, test=test, **QUIET)

            truth = brute_force(draw_z, 10_000)
            yield finding(f"Means; {copula.__name__.title()}", features, truth, analysed, 10)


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
            level = vinemeff.analyze(table, test=test, **QUIET).alpha_local
            critical = np.interp(1 - level, all_below(values) ** samples, values)
            rates.append(1 - all_below(critical, 12) ** samples)
        print(
            f"Maxima; {share:.0%} of {samples} samples lie {shift} sd apart: "
            f"FWER {np.mean(rates):.1%}, at worst {max(rates):.1%}"
        )


def example(*_):
    """Maxima of ten Clayton features, whose large values do not come together."""
    table = clayton(np.random.default_rng(0), SAMPLES, 10).astype(float)
    by_vine = vinemeff.analyze(table, test=largest_test(), **QUIET)
    gaussian = vinemeff.meff_from_correlation(np.corrcoef(table.T), alternative="greater")
    for name, result in (("vine", by_vine), ("Gaussian", gaussian)):
        one_value = stats.beta.isf(result.alpha_local, SAMPLES, 1)
        fwer = 1 - on_the_diagonal(clayton, one_value, 10) ** SAMPLES
        is_right = abs(fwer - ALPHA) < 0.005
        yield f"{name}: M_eff {result.m_eff:.1f}, FWER {fwer:.1%}", is_right == (name == "vine")


if __name__ == "__main__":
    heading = "| Tests | Features | True M_eff | Median | Mean | Range |\n" + "| --- " * 6
    sys.exit(run_parts(__doc__, (z_tests, maxima, means, batches, example), heading + "|\n"))
