"""The mixed model and the other tests against their peers."""

import io
import subprocess

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from validation.cases import equicorrelated
from validation.measured import filled, read_bed
from validation.product import analyze, run
from validation.real_data import fileset
from validation.rows import (
    FINDINGS,
    Measured,
    Table,
    finding,
)
from validation.thresholds import run_with_trait, tested_rows, threshold


def r_table(code, *arguments):
    command = ["Rscript", "-e", code, *map(str, arguments)]
    return pd.read_csv(io.BytesIO(subprocess.run(command, check=True, capture_output=True).stdout))


def gemma_commands(bed):
    start = ["gemma", "-bfile", bed.with_suffix(""), "-outdir", bed.parent, "-o", "gemma"]
    return [*start, "-gk", "1"], [*start, "-k", bed.parent / "gemma.cXX.txt", "-lmm", "1"]


def reml_ratio(roots, ones, y):
    def cost(log_ratio):
        weights = 1 / (np.exp(log_ratio) * roots + 1)
        rest = weights @ y**2 - (weights @ (ones * y)) ** 2 / (weights @ ones**2)
        return (len(y) - 1) * np.log(rest) - np.log(weights).sum() + np.log(weights @ ones**2)

    return np.exp(optimize.minimize_scalar(cost, bounds=(-8, 8)).x)


def polygenic_fwer(x, critical, traits, refitted):
    """With the variance ratio of the first trait for all, and then with each trait's own."""
    x = filled(x).astype(float)
    x -= x.mean(axis=1, keepdims=True)
    roots, vectors = np.linalg.eigh(x.T @ x / len(x))
    roots, x, ones = np.maximum(roots, 0), x @ vectors, vectors.sum(axis=0)
    ratio = reml_ratio(roots, ones, traits @ vectors)
    drawn = np.random.default_rng(3).normal(size=(20_000, len(ones))) * np.sqrt(ratio * roots + 1)

    def share(y, weights):
        """Each row of `y` has its own row of weights."""
        total, mean = weights @ ones**2, x @ (weights * ones).T
        y = y - ((weights * y) @ ones / total)[:, None] * ones
        squares = (x**2 @ weights.T - mean**2 / total) * (weights * y**2).sum(axis=1)
        r2 = (x @ (weights * y).T) ** 2 / squares
        return np.mean((r2 > (1 / (1 + (len(ones) - 2) / critical**2))[:, None]).any(axis=0))

    fixed = np.mean([share(y, 1 / (ratio * roots[None] + 1)) for y in np.split(drawn, 10)])
    own = []
    for y in np.split(drawn[:refitted], refitted // 2000):
        ratios = np.array([reml_ratio(roots, ones, row) for row in y])
        own.append(share(y, 1 / (ratios[:, None] * roots + 1)))
    return fixed, np.mean(own)


def error_rate(name, result, fwer, **expected):
    line = threshold(name, result, fwer, **expected)
    return {**line, "finding": f"{name}: FWER {fwer:.1%}, with an M_eff of {result.m_eff:,.0f}"}


def mouse(_, folder):
    bed = fileset("mouse_hs1940", folder)
    result = run(folder / "mixed", data__path=bed, test__kinship="genotypes")
    for command in gemma_commands(bed):
        subprocess.run(command, check=True, capture_output=True)
    log = (folder / "gemma.log.txt").read_text()
    theirs = float(log.split("pve estimate in the null model =")[1].split()[0])
    ours = result.summary["variance_explained"]
    yield finding(
        f"Kinship explains {ours:.5f} of the variance, and in GEMMA {theirs:.5f}",
        abs(ours - theirs) < 1e-4,
    )
    scan = pd.read_csv(folder / "gemma.assoc.txt", sep="\t", index_col="rs")
    scan = scan.loc[result.decisions["feature"]]
    r = np.corrcoef(scan["beta"] / scan["se"], result.decisions["statistic"])[0, 1]
    found = np.sum(scan["p_wald"] <= result.p_threshold)
    yield finding(
        f"The statistics correlate at {r:.5f} with GEMMA's, which finds {found}", r > 0.999
    )
    calls, names, trait = read_bed(bed)
    x = calls[tested_rows(result, names)][:, ~np.isnan(trait)]
    critical = result.decisions["critical_value"].to_numpy()
    fixed, refitted = polygenic_fwer(x, critical, trait[~np.isnan(trait)], 10_000)
    yield error_rate("20,000 polygenic traits", result, fixed)
    yield error_rate("10,000 of them, each with its own REML fit", result, refitted)
    plain = run(folder / "mixed", data__path=bed)
    caveats = " ".join(plain.summary["caveats"])
    text = f"A plain regression finds {plain.n_rejected:,} variants, and the mixed model "
    yield finding(f"{text}{result.n_rejected}", holds=False, is_warned="kinship" in caveats)


def null_chances(design, y):
    """Logistic regression of each row of `y`, by Newton's method."""
    odds = np.repeat(special.logit(y.mean(axis=1, keepdims=True)), len(design), axis=1)
    for _ in range(25):
        chance = special.expit(odds)
        curvature = np.einsum("kn,ni,nj->kij", chance * (1 - chance), design, design)
        step = np.linalg.solve(curvature + 1e-9 * np.eye(2), ((y - chance) @ design)[..., None])
        odds += np.clip(step[..., 0], -2, 2) @ design.T
    return special.expit(odds)


def logistic_fwer(x, critical, covariate, outcomes):
    """The null model is fitted again for each outcome."""
    design = np.column_stack([np.ones(len(covariate)), covariate])
    chance = null_chances(design, outcomes)
    weights = chance * (1 - chance)
    middle = covariate - (weights @ covariate / weights.sum(axis=1))[:, None]
    parts = [weights / np.sqrt(weights.sum(axis=1, keepdims=True))]
    parts.append(weights * middle / np.sqrt((weights * middle**2).sum(axis=1, keepdims=True)))
    weights, rest, *parts = (np.float32(a.T) for a in (weights, outcomes - chance, *parts))
    hit = np.zeros(len(outcomes), dtype=bool)
    for start in range(0, len(x), 1000):
        g = filled(x[start : start + 1000])
        g -= g.mean(axis=1, keepdims=True)
        variance = g**2 @ weights - (g @ parts[0]) ** 2 - (g @ parts[1]) ** 2
        limit = np.float32(critical[start : start + 1000, None] ** 2)
        hit |= ((g @ rest) ** 2 > limit * np.maximum(variance, 1e-9)).any(axis=0)
    return hit.mean()


def with_cases(odds, cases, count, rng):
    """Draws from the logistic model that have just so many cases, as a study has."""
    shift = optimize.brentq(lambda a: special.expit(a + odds).sum() - cases, -30, 30)
    kept = []
    while sum(map(len, kept)) < count:
        drawn = rng.random((20_000, len(odds))) < special.expit(shift + odds)
        kept.append(drawn[drawn.sum(axis=1) == cases])
    return 1.0 * np.concatenate(kept)[:count]


RAO = """
d <- read.csv(commandArgs(TRUE)[1]); tight <- glm.control(epsilon = 1e-13, maxit = 100)
null <- glm(y ~ age, binomial, d, control = tight)
rao <- sapply(d[-(1:2)], function(g)
  anova(null, glm(y ~ age + g, binomial, d, control = tight), test = 'Rao')$Rao[2])
write.csv(data.frame(rao), row.names = FALSE)
"""


def logistic(_, folder):
    bed, rng = fileset("HLC", folder), np.random.default_rng(2)
    calls, names, _ = read_bed(bed)
    age = rng.normal(size=calls.shape[1]).round(4)
    for share in (0.02, 0.1, 0.5):
        y, *outcomes = with_cases(1.2 * age, round(share * len(age)), 3001, rng)
        settings = {"test__kind": "logistic", "test__covariates": "age"}
        result = run_with_trait(folder, bed, {"y": y, "age": age}, **settings)
        x, critical = calls[tested_rows(result, names)], result.decisions["critical_value"]
        table = pd.DataFrame(np.vstack([y, age, filled(x[::5000])]).T)
        table.rename(columns={0: "y", 1: "age"}).to_csv(folder / "rao.csv", index=False)
        theirs = r_table(RAO, folder / "rao.csv")["rao"]
        gap = np.abs(result.decisions["statistic"].to_numpy()[::5000] ** 2 - theirs).max()
        yield finding(
            f"{share:.0%} cases: largest difference from R's Rao test {gap:.1e}", gap < 1e-3
        )
        fwer = logistic_fwer(x, critical.to_numpy(), age, np.array(outcomes))
        yield error_rate(f"{share:.0%} cases", result, fwer, lowest=0.03)


MAX_T = """
a <- commandArgs(TRUE); d <- read.csv(a[1], row.names = 1); sink('/dev/null')
found <- multtest::mt.maxT(t(d[-1]), as.integer(factor(d[[1]])) - 1, test = a[2], B = 10000)
sink(); write.csv(data.frame(found = sum(found$adjp <= 0.05)), row.names = FALSE)
"""


STEP_DOWN = """
d <- read.csv(commandArgs(TRUE)[1]); sink('/dev/null')
found <- multtest::mt.maxT(t(d[-1]), d[[1]], test = 't.equalvar', B = 100000)
sink(); write.csv(data.frame(p = found$adjp[order(found$index)]), row.names = FALSE)
"""


def step_down(data, folder):
    """Among the adjusted p-values from 0.01 to 0.3, ours over those of mt.maxT."""

    def ratios(name, result, theirs):
        near = (theirs > 0.01) & (theirs < 0.3)
        ratio = (result.decisions["step_down_p"] / theirs)[near]
        return finding(
            f"{name}: {near.sum()} ratios from {ratio.min():.2f} "
            f"to {ratio.max():.2f}; {result.summary['n_rejected_step_down']} rejections, mt.maxT "
            f"{np.sum(theirs <= 0.05)}",
            ratio.between(0.85, 1.15).all(),
        )

    rng, y = np.random.default_rng(0), np.repeat([0, 1], 100)
    x = equicorrelated(rng, 200, 60, 0.6) + np.outer(y, np.linspace(0, 0.8, 60))
    pd.DataFrame(x, y).to_csv(folder / "table.csv")
    theirs = r_table(STEP_DOWN, folder / "table.csv")["p"]
    yield ratios("60 endpoints", analyze(x, outcome=y, test={"variance": "equal"}), theirs)
    golub = pd.read_csv(data / "golub.csv", index_col=0)
    result = analyze(golub, outcome="class", test={"variance": "equal", "p_values": "model"})
    yield ratios("Golub", result, pd.read_csv(data / "golub_maxT.csv")["stepdown_adjusted_p"])


def other_tests(data, folder):
    golub, khan = (pd.read_csv(data / f"{name}.csv", index_col=0) for name in ("golub", "khan"))
    ews = khan.assign(**{"class": np.where(khan["class"] == "EWS", "EWS", "other")})
    two = (("welch", "t"), ("wilcoxon", "wilcoxon"))
    for name, table, kinds in (
        ("Golub", golub, (*two, ("anova", "f"))),
        ("Khan, EWS against the rest", ews, two),
        ("Khan, four classes", khan, (("anova", "f"),)),
    ):
        table.to_csv(folder / "table.csv")
        for kind, theirs in kinds:
            test = {"kind": kind, "variance": "equal"} if kind == "anova" else kind
            result = analyze(table, outcome="class", test=test)
            found = r_table(MAX_T, folder / "table.csv", theirs)["found"][0]
            yield finding(
                f"{name}, `{kind}`: {result.n_rejected} rejections, and {found} by mt.maxT",
                abs(result.n_rejected - found) <= 0.1 * found,
            )


def welch_t(x, cases):
    first, second = x[..., cases], x[..., ~cases]
    variances = [part.var(axis=-1, ddof=1) / part.shape[-1] for part in (first, second)]
    return np.abs(first.mean(axis=-1) - second.mean(axis=-1)) / np.sqrt(sum(variances))


def welch(data, _):
    """Max-T's one critical t, on normal genes with Golub's correlations and groups' variances."""
    golub = pd.read_csv(data / "golub.csv", index_col=0)
    cases = (golub["class"] == "AML").to_numpy()
    x, rng = golub.iloc[:, 1:].to_numpy().T, np.random.default_rng(1)
    sd = np.where(cases, *(x[:, own].std(axis=1, ddof=1)[:, None] for own in (cases, ~cases)))
    rest = x - np.where(cases, *(x[:, own].mean(axis=1)[:, None] for own in (cases, ~cases)))
    factors = rest / sd / np.linalg.norm(rest / sd, axis=1, keepdims=True)
    shuffled = [welch_t(x, rng.permutation(cases)).max() for _ in range(5000)]
    critical = np.quantile(shuffled, 0.95)
    ours = analyze(golub, outcome="class", test="welch")
    errors = []
    for _ in range(5000):
        null = factors @ rng.normal(size=(len(cases),) * 2) * sd
        found = stats.ttest_ind(null[:, cases], null[:, ~cases], axis=1, equal_var=False)
        df = np.minimum(found.df, ours.summary["most_df"] or np.inf)
        p_value = 2 * stats.t.sf(np.abs(found.statistic), df)
        errors.append((welch_t(null, cases).max() > critical, p_value.min() <= ours.p_threshold))
    by_max_t, by_ours = np.mean(errors, axis=0)
    yield finding(
        f"Max-T finds {np.sum(welch_t(x, cases) > critical)} at an FWER of {by_max_t:.1%}, and "
        f"Welch's p-values {ours.n_rejected} at {by_ours:.1%}",
        by_ours <= 0.057,
    )


TABLES = [
    Table("mixed", FINDINGS, [Measured(mouse)]),
    Table("logistic", FINDINGS, [Measured(logistic)]),
    Table("step-down", FINDINGS, [Measured(step_down, first=2)]),
    Table("other-tests", FINDINGS, [Measured(other_tests, first=3), Measured(welch)]),
]
