"""The error rate on real data."""

import io
import subprocess

import numpy as np
import pandas as pd
from scipy import stats

from validation.measured import flipped_t, max_t, permuted, read_bed, regression_fwer
from validation.product import analyze, run
from validation.real_data import fileset
from validation.rows import (
    Measured,
    Table,
    verdict_of,
)


def threshold(name, result, fwer, lowest=0.044, by_m_eff=True, by_max_t=None):
    """It must hold alpha, give little of it away, and find about what max-T finds."""
    holds = lowest <= fwer <= 0.057 and (result.decided_by == "m_eff" or not by_m_eff)
    return {
        "data": name,
        "decided_by": "M_eff" if result.decided_by == "m_eff" else "Permutations",
        "fwer": fwer,
        "rejections": result.n_rejected,
        "by_max_t": by_max_t,
        "verdict": verdict_of(holds and result.n_rejected >= 0.9 * (by_max_t or 0)),
    }


def two_groups(name, x, y, **expected):
    result = analyze(x, outcome=y, test={"variance": "equal"})
    fwer = regression_fwer(x.T, result.decisions["critical_value"], permuted(y, 50_000))
    theirs = np.sum(result.decisions["statistic"].abs() > max_t(x.T, y))
    return threshold(name, result, fwer, by_max_t=theirs, **expected)


def expression(data, _):
    golub, khan = (pd.read_csv(data / f"{name}.csv", index_col=0) for name in ("golub", "khan"))
    x, y = golub.iloc[:, 1:].to_numpy(), (golub["class"] == "AML").to_numpy(dtype=float)
    yield two_groups("Golub", x, y)
    eight = np.concatenate([np.flatnonzero(y == group)[:8] for group in (0, 1)])
    yield two_groups("Golub, 8 against 8", x[eight], y[eight], lowest=0, by_m_eff=False)
    ews = (khan["class"] == "EWS").to_numpy(dtype=float)
    yield two_groups("Khan, EWS against the rest", khan.iloc[:, 1:].to_numpy(), ews)


def notterman(_, __):
    code = "data(notterman, package = 'mutoss'); write.csv(notterman, row.names = FALSE)"
    printed = subprocess.run(["Rscript", "-e", code], check=True, capture_output=True).stdout
    table = pd.read_csv(io.BytesIO(printed)).to_numpy()
    x = table[:, :18] - table[:, 18:]
    result = analyze(x.T)
    critical = result.decisions["critical_value"].to_numpy()[:, None]
    fwer = np.mean([(flipped_t(x, 2000, seed) > critical).any(axis=0) for seed in range(25)])
    largest = np.concatenate([flipped_t(x, 2000, seed).max(axis=0) for seed in range(25, 35)])
    theirs = np.sum(result.decisions["statistic"].abs() > np.quantile(largest, 0.95))
    yield threshold("Notterman's 18 pairs", result, fwer, 0, by_m_eff=False, by_max_t=theirs)


def run_with_trait(folder, bed, columns, **settings):
    people = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None, dtype=str)
    table = pd.DataFrame({"FID": people[0], "IID": people[1], **columns})
    table.to_csv(folder / "traits.tsv", sep="\t", index=False, na_rep="NA")
    samples = {"data__samples": folder / "traits.tsv", "test__outcome": "y"}
    return run(folder / "results", data__path=bed, **samples | settings)


def tested_rows(result, names):
    return pd.Index(names).get_indexer(result.decisions["feature"])


def hlc(_, folder):
    bed, rng = fileset("HLC", folder), np.random.default_rng(1)
    calls, names, given = read_bed(bed)
    for name, y, lowest in (
        ("its own trait", given, 0.044),
        ("log-normal trait", rng.lognormal(size=len(given)), 0.044),
        ("10% cases", 1.0 * (rng.permutation(len(given)) < 43), 0.035),
    ):
        result = run_with_trait(folder, bed, {"y": y}, test__variance="equal")
        x, critical = calls[tested_rows(result, names)], result.decisions["critical_value"]
        fwer = regression_fwer(x, critical, permuted(y, 10_000))
        yield threshold(f"HLC, {name}", result, fwer, lowest)


def formulas(_, folder):
    """On normal traits the classical p-values are exact, so only M_eff can be at fault."""
    bed, rng = fileset("mouse_hs1940", folder), np.random.default_rng(1)
    calls, names, given = read_bed(bed)
    trait = {"y": rng.normal(size=len(given))}
    result = run_with_trait(folder, bed, trait, test__variance="equal", test__p_values="model")
    x, traits = calls[tested_rows(result, names)], rng.normal(size=(20_000, len(given)))
    rates = {}
    for name in ("configured", "nyholt", "li_ji", "gao", "galwey", "chen"):
        critical = stats.t.isf(result.comparison[name]["p_threshold"] / 2, len(given) - 2)
        rates[name] = regression_fwer(x, np.full(len(x), critical), traits)
    yield {**rates, "verdict": verdict_of(0.044 <= rates["configured"] <= 0.057)}


COLUMNS = {
    "Data": "{data}",
    "Decided by": "{decided_by}",
    "FWER": "{fwer:.1%}",
    "Rejections": "{rejections}",
    "Those of max-T": "{by_max_t}",
}
ROWS = [Measured(expression, first=3), Measured(notterman), Measured(hlc, first=3)]
FORMULAS = {
    "vinemeff": "{configured:.1%}",
    "Nyholt": "{nyholt:.1%}",
    "Li & Ji": "{li_ji:.1%}",
    "Gao": "{gao:.1%}",
    "Galwey": "{galwey:.1%}",
    "Chen & Liu": "{chen:.1%}",
}
TABLES = [Table("thresholds", COLUMNS, ROWS), Table("formulas", FORMULAS, [Measured(formulas)])]
