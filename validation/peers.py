"""Checks against other programs, on public data."""

import subprocess

import numpy as np
import pandas as pd

from validation.product import meff_from_correlation, run
from validation.real_data import fileset
from validation.rows import (
    FINDINGS,
    Measured,
    Table,
    finding,
)


def near_exact(name, result, exact):
    """Blocks may cost up to 6%, and the permutations must find 5%."""
    margin, audit = 3 * result.m_eff_se, result.audit
    yield finding(
        f"{name}: M_eff {result.m_eff:,.0f} ± {result.m_eff_se:.0f}, exact {exact:,}",
        exact - margin <= result.m_eff <= 1.06 * exact + margin,
    )
    yield finding(
        f"{name}, rank-normal: FWER {audit.fwer:.2%} in {audit.permutations:,} permutations",
        abs(audit.fwer - 0.05) <= 3 * np.sqrt(0.05 * 0.95 / audit.permutations),
    )


def grid2ip(data, _):
    result = meff_from_correlation(data / "grid2ip_ld.csv", p_values=data / "grid2ip_p.csv")
    yield finding(
        f"grid2ip: M_eff {result.m_eff:.2f} ± {result.m_eff_se:.2f}, and 17.7 by mvtnorm",
        abs(result.m_eff / 17.7 - 1) < 0.01,
    )
    formulas = {"nyholt": 20.894, "li_ji": 15, "gao": 18, "galwey": 13.807, "chen": 18.077}
    found = {name: round(result.comparison[name]["m_eff"], 3) for name in formulas}
    yield finding(
        "grid2ip: five eigenvalue formulas equal poolr's to three decimals", found == formulas
    )


def golub(data, folder):
    result = run(
        folder / "golub",
        data__path=data / "golub.csv",
        test__variance="equal",
        test__outcome="class",
        test__p_values="model",
    )
    peer = pd.read_csv(data / "golub_maxT.csv")
    gap = np.abs(result.decisions["statistic"] - peer["t"]).max()
    yield finding(f"Golub: t differs from mt.maxT's by {gap:.1g} at most", gap < 1e-5)
    yield finding(
        f"Golub: M_eff {result.m_eff:,.0f} ± {result.m_eff_se:.0f}, exact 2,460",
        abs(result.m_eff - 2460) < 4 * np.hypot(result.m_eff_se, 10),
    )
    yield finding(
        f"Golub: classical p-values fail the audit, at {result.audit.fwer:.1%}",
        not result.audit.passed,
    )
    # Both adjusted p-values are Monte Carlo estimates, so genes near 5% may fall either way.
    unclear = np.abs(peer["stepdown_adjusted_p"] - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 20_000)
    theirs = peer["stepdown_adjusted_p"] <= 0.05
    yield finding(
        f"Golub: {result.n_rejected} rejections, mt.maxT {theirs.sum()}",
        (result.decisions["rejected"] == theirs)[~unclear].all(),
    )


def hlc(_, folder):
    settings = {"test__transform": "rank-normal", "audit__permutations": 5000}
    result = run(folder / "hlc", data__path=fileset("HLC", folder), **settings)
    yield from near_exact("HLC", result, 275_000)


def mouse(_, folder):
    bed, output = fileset("mouse_hs1940", folder), folder / "mouse"
    # A plain regression of these relatives would switch forms, and the peers are classical.
    classical = {"test__variance": "equal"}
    result = run(output, data__path=bed, test__transform="rank-normal", **classical)
    yield from near_exact("Mice", result, 3550)

    fam = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None)
    noise = np.random.default_rng(0).normal(size=len(fam))
    table = pd.DataFrame({"FID": fam[0], "IID": fam[1], "y": fam[5], "sex": fam[4], "noise": noise})
    table.to_csv(samples := folder / "samples.txt", sep="\t", index=False, na_rep="NA")
    # PLINK drops variants at negative positions.
    bim = pd.read_csv(bed.with_suffix(".bim"), sep="\t", header=None, dtype=str)
    bim.replace({3: {"-9": "0"}}).to_csv(
        bed.with_suffix(".bim"), sep="\t", header=False, index=False
    )
    fam.iloc[:, :5].assign(y=-9).to_csv(
        bed.with_suffix(".fam"), sep="\t", header=False, index=False
    )

    def plink(*arguments):
        source = ["--bfile", bed.with_suffix(""), "--out", folder / "plink"]
        subprocess.run(["plink2", *source, *arguments], check=True, capture_output=True)

    settings = {"data__samples": samples, "test__outcome": "y", "audit__permutations": 0}
    settings |= classical
    for covariates in (["sex", "noise"], []):
        adjusted = ["--covar", samples, "--covar-name", *covariates] if covariates else []
        modifiers = ["omit-ref", "hide-covar" if covariates else "allow-no-covars"]
        plink("--pheno", samples, "--pheno-name", "y", *adjusted, "--glm", *modifiers)
        peer = pd.read_csv(folder / "plink.y.glm.linear", sep="\t").set_index("ID")
        names = f"[{','.join(covariates)}]"
        ours = run(output, data__path=bed, test__covariates=names, **settings).decisions
        columns = {"statistic": "T_STAT", "effect": "BETA", "standard_error": "SE", "model_p": "P"}
        theirs = peer.loc[ours["feature"], list(columns.values())].to_numpy(dtype=float)
        gap = np.abs(ours[list(columns)].to_numpy() / theirs - 1).max()
        # PLINK prints six digits.
        yield finding(
            f"Mice, with {len(covariates)} covariates: effect, error, t and p differ from those "
            f"of plink2 by {gap:.1g} at most",
            gap < 1e-5,
        )

    plink("--make-pgen", "--export", "vcf", "bgz")
    for name in ("plink.pgen", "plink.vcf.gz"):
        other = run(output, data__path=folder / name, **settings).decisions
        yield finding(f"Mice: {name} gives the table of the .bed", other.equals(ours))


ROWS = [Measured(grid2ip), Measured(golub), Measured(mouse, first=3), Measured(hlc)]
TABLES = [Table("peers", FINDINGS, ROWS)]
