"""Calibrated tails against exact ones and brute force."""

import numpy as np

from validation.product import note
from validation.rows import Measured, Table, verdict_of
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.span import Span

LEVELS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def calibrated_p(kind, x, y, scores, alternative="two-sided", design=None):
    """The product's p-values for one feature at some oriented cosines."""
    settings = MarginalSettings(kind, alternative)
    response = None if y is None else Response(np.asarray(y, dtype=float))
    test = marginal_test(settings, design or Design.plain(len(x)), response)
    calibrator = test.resampling.calibrator(shared=False)
    calibrator.add(np.asarray(x, dtype=float)[None])
    found = calibrator.tails()[np.zeros(len(scores), int)].p_values(np.array(scores), alternative)
    note({"p_values": found})
    return found


def exact_sums(whole, sizes):
    """The law of Σ class × value, for whole values dealt to classes 1, 2, … of these sizes."""
    width = sum((c + 1) * np.sort(whole)[::-1][:size].sum() for c, size in enumerate(sizes)) + 1
    ways = np.zeros((*(size + 1 for size in sizes), width))
    ways.flat[0] = 1
    for value in whole:
        before = ways.copy()
        for axis in range(len(sizes)):
            move = (axis + 1) * value
            target, source = np.moveaxis(ways, axis, 0), np.moveaxis(before, axis, 0)
            target[1:, ..., move:] += source[:-1, ..., : width - move]
    return np.arange(width), ways[tuple(sizes)] / ways[tuple(sizes)].sum()


def ratios(sizes, chances, p_values):
    """Ours over the truth, at the first size of the statistic whose tail is below each level."""
    order = np.argsort(-sizes)
    sizes, tails = sizes[order], np.cumsum(chances[order])
    tails = tails[np.searchsorted(-sizes, -sizes + 1e-12, side="right") - 1]
    picked = [np.searchsorted(tails, level) - 1 for level in LEVELS]
    picked = [j for j in picked if j >= 0 and tails[j] > 0]
    return p_values(sizes[picked]) / tails[picked]


def against_exact(whole, sizes, swap=False):
    classes = np.repeat(np.arange(len(sizes) + 1), [len(whole) - sum(sizes), *sizes])
    sums, chances = exact_sums(whole, sizes)
    cosines = np.abs(sums - sums @ chances) / len(whole) / whole.std() / classes.std()
    x, y = (classes, whole) if swap else (whole, classes)
    possible = chances > 0
    return ratios(
        cosines[possible], chances[possible], lambda r: calibrated_p("regression", x, y, r)
    )


def against_flips(whole):
    chances = np.ones(1)
    for size in whole:
        chances = np.convolve(chances, np.bincount([0, size]) / 2)
    cosines = np.abs(2 * np.arange(len(chances)) - whole.sum()) / np.sqrt(
        len(whole) * whole @ whole
    )
    return ratios(cosines, chances, lambda r: calibrated_p("t", whole, None, r))


def against_brute_force(x, y, strata=None, draws=30_000_000):
    rng, groups = np.random.default_rng(0), np.zeros(len(x), int) if strata is None else strata
    x, y = (v - (np.bincount(groups, v) / np.bincount(groups))[groups] for v in (x, y))
    x, y, kept = x / np.linalg.norm(x), y / np.linalg.norm(y), []
    for _ in range(draws // 100_000):
        parts = (
            rng.permuted(np.tile(y[groups == g], (100_000, 1)), axis=1) @ x[groups == g]
            for g in np.unique(groups)
        )
        kept.append(np.sort(np.abs(sum(parts)))[-2000:])
    sizes, design = np.concatenate(kept), None
    if strata is not None:
        dummies = np.eye(strata.max() + 1)[strata][:, 1:]
        design = Design(Span(np.linalg.qr(dummies - dummies.mean(axis=0))[0].T), strata)
    found = ratios(
        sizes,
        np.full(len(sizes), 1 / draws),
        lambda r: calibrated_p("regression", x, y, r, design=design),
    )
    return found[: np.sum(np.array(LEVELS) * draws >= 30)]


def laws(_, __):
    rng = np.random.default_rng(1)

    def whole(values):
        return np.rint(400 * (values - values.min()) / np.ptp(values)).astype(int)

    site = np.repeat([0, 1], 30)
    cases = {
        "Normal, 27 against 11": (lambda: against_exact(whole(rng.normal(size=38)), [11]), 1.15),
        "Log-normal, 27 against 11": (
            lambda: against_exact(whole(rng.lognormal(size=38)), [11]), 1.5),
        "Log-normal, 90 against 10": (
            lambda: against_exact(whole(rng.lognormal(size=100)), [10]), 1.5),
        "Rare variant, log-normal trait, n = 400": (
            lambda: against_exact(whole(rng.lognormal(size=400)), [12, 1], swap=True), 1.5),
        "Common variant, 10% cases, n = 400": (
            lambda: against_exact(rng.binomial(2, 0.3, 400), [40]), 1.1),
        "Rare variant, 10% cases, n = 400": (
            lambda: against_exact(rng.binomial(2, 0.02, 400), [40]), 1.01),
        "Sign flips, t₃, n = 30": (
            lambda: against_flips(1 + whole(np.abs(rng.standard_t(3, 30)))), 1.5),
        "Two log-normals, n = 60, by brute force": (
            lambda: against_brute_force(*rng.lognormal(size=(2, 60))), 1.5),
        "Two sites, by brute force": (
            lambda: against_brute_force(
                rng.normal(size=60) * (2 - site), 1.0 * (rng.random(60) < 0.5 - 0.4 * site), site
            ), 1.5),
    }  # fmt: skip
    for name, (measure, factor) in cases.items():
        found = measure()
        holds = np.abs(np.log(found)).max() < np.log(factor)
        yield {"law": name, "low": found.min(), "high": found.max(), "verdict": verdict_of(holds)}


COLUMNS = {"Feature and outcome": "{law}", "Calibrated over true p": "{low:.2f} to {high:.2f}"}
TABLES = [Table("tails", COLUMNS, [Measured(laws, first=7)])]
