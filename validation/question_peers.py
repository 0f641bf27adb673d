"""Contrasts, hazard ratios and mixed endpoints against R's multcomp and survival."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd

from validation.designs import r_table
from validation.hard_designs import populations, write_calls, write_sheet
from validation.product import analyze, note, of_files
from validation.questions import times
from validation.rows import FINDINGS, Measured, Table, finding

MOST_GAP = 0.005
CLASSICAL = {"p_values": "model", "variance": "equal"}
# The audit's own error would otherwise decide now and then.
BY_M_EFF = {"audit": {"on_failure": "warn"}}
DATA_SET = (
    "write.csv(get(data(list = commandArgs(TRUE)[1], package = 'multcomp')), row.names = FALSE)"
)
GLHT = """
suppressMessages(library(multcomp)); a <- commandArgs(TRUE); set.seed(1)
d <- get(data(list = a[1])); groups <- setNames(list(a[4]), a[3])
h <- glht(aov(as.formula(a[2]), d), do.call(mcp, groups), alternative = a[5])
p <- function(type) summary(h, test = adjusted(type, abseps = 1e-4, maxpts = 1e6))$test$pvalues
found <- data.frame(effect = coef(h), single = p('single-step'), down = p('free'))
write.csv(found, row.names = FALSE)
"""
MTEPT = """
suppressMessages(library(multcomp)); set.seed(1); data(mtept)
m <- lapply(mtept[-1], function(endpoint) lm(endpoint ~ treatment, mtept))
h <- glht(do.call(mmm, m), mlf('treatmentPlacebo = 0'), df = 109)
write.csv(data.frame(effect = coef(h), single = summary(h)$test$pvalues), row.names = FALSE)
"""
MIXED = """
suppressMessages({library(multcomp); library(survival)}); set.seed(1); setwd(commandArgs(TRUE)[1])
d <- subset(merge(read.csv('trial.csv'), read.csv('later.csv')), arm != 'low')
d$high <- 1 * (d$arm == 'high')
m <- mmm(a = lm(ldl ~ ldl_0 + high, d), b = glm(responded ~ high, binomial, d),
         c = coxph(Surv(weeks, relapsed) ~ high, d))
p <- summary(glht(m, mlf('high = 0')), test = adjusted(abseps = 1e-5, maxpts = 1e6))$test$pvalues
write.csv(data.frame(p), row.names = FALSE)
"""
COXPH = """
library(survival); d <- read.csv(commandArgs(TRUE)[1]); tight <- coxph.control(eps = 1e-11)
found <- sapply(grep('^v', names(d), value = TRUE), function(v) {
  fit <- coxph(Surv(trait, event) ~ d[[v]] + age + stage, d, control = tight)
  c(effect = coef(fit)[[1]], standard_error = sqrt(vcov(fit)[1, 1]))
})
write.csv(t(found), row.names = FALSE)
"""


def compared(name, ours, theirs):
    gap = np.abs(ours["adjusted_p"] - theirs["single"]).max()
    words = f"{name}: equal estimates, and adjusted p-values within {gap:.1g} of multcomp's"
    if "down" in theirs:
        # Beyond a third, our step-down counts the remaining tests in full.
        stepped = np.abs(ours["step_down_p"] - theirs["down"])[theirs["down"] < 1 / 3].max()
        words += f", or {stepped:.1g} for those of the step-down under a third"
        gap = max(gap, stepped)
    return finding(words, gap <= MOST_GAP and np.allclose(ours["effect"], theirs["effect"]))


def contrasts(_, folder):
    for name, feature, group, covariates in (
        ("recovery", "minutes", "blanket", []),
        ("litter", "weight", "dose", ["gesttime", "number"]),
    ):
        frame = r_table(DATA_SET, name)
        formula = f"{feature} ~ {' + '.join([group, *covariates])}"
        for method, side in (("Dunnett", "less"), ("Tukey", "two-sided")):
            test = {"contrasts": method, "alternative": side, "covariates": covariates, **CLASSICAL}
            ours = analyze(frame, outcome=group, test=test, **BY_M_EFF).decisions
            theirs = r_table(GLHT, name, formula, group, method, side.replace("-", "."))
            yield compared(f"`{name}`, {method}", ours, theirs)
    ours = analyze(r_table(DATA_SET, "mtept"), outcome="treatment", test=CLASSICAL, **BY_M_EFF)
    yield compared("`mtept`, four endpoints", ours.decisions, r_table(MTEPT))


def mixed_endpoints(_, folder):
    page = (Path(__file__).parents[1] / "docs/tutorial-trial.md").read_text()
    with contextlib.chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(code, {})
    ours = pd.read_csv(folder / "mixed.csv")["adjusted_p"]
    note(ours.tolist())
    gap = np.abs(ours - r_table(MIXED, folder)["p"]).max()
    yield finding(
        f"The tutorial's linear, logistic and Cox endpoints: adjusted p-values within {gap:.1g} of "
        "those of `mmm`",
        gap <= MOST_GAP,
    )


def hazard_ratios(_, folder):
    rng = np.random.default_rng(1)
    calls, _ = populations(rng, (2000,), 0, 500)
    columns = {"age": rng.normal(size=2000), "stage": rng.choice(list("abc"), 2000)}
    log_hazard = calls[:, :20] @ rng.normal(0, 0.5, 20) + columns["age"]
    time, event = times(rng, log_hazard + (columns["stage"] == "c"), 0.4)
    columns |= {"trait": pd.qcut(time, 30, labels=False), "event": event}
    data = {"path": write_calls(folder, calls), "samples": write_sheet(folder, columns)}
    test = {"outcome": "trait", "event": "event", "covariates": ["age", "stage"]}
    found = of_files({"data": data, "test": test}).decisions.data.query("rejected")
    variants = pd.DataFrame(calls[:, found["position"] - 1]).add_prefix("v")
    variants.assign(**columns).to_csv(folder / "cox.csv", index=False)
    theirs = r_table(COXPH, folder / "cox.csv")
    gap = np.abs(found[theirs.columns].to_numpy() / theirs.to_numpy() - 1).max()
    yield finding(
        f"{len(found)} findings in 2,000 people with ties and covariates: log hazard ratios and "
        f"their errors differ from those of `coxph` by {gap:.1g} of their size at most",
        gap < 1e-5,
    )


ROWS = [Measured(contrasts), Measured(mixed_endpoints), Measured(hazard_ratios)]
TABLES = [Table("question-peers", FINDINGS, ROWS)]
