"""Every route gives each kind's own statistics, or refuses it. A new kind is found by itself."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROUTES, as_survival, genotypes, run_jobs, write_bed, write_config, write_genes

import vinemeff
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal import kinds, marginal_kind, marginal_kinds, marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.span import Span

SAMPLES = 1500
# So many variants that those of a large file are not all done again with care.
VARIANTS = 240
# Two kinds that a route would get wrong if it took them for the regression that they resemble.
PROBES = {
    "dominant": """
import dataclasses
import numpy as np
from vinemeff.marginal.kinds import regression

KIND = dataclasses.replace(regression.KIND, mapping=lambda values, _: np.minimum(values, 1))
""",
    "shrunk": """
import dataclasses
from vinemeff.marginal.kinds import regression
from vinemeff.marginal.models.linear import LinearModel
from vinemeff.marginal.models.protocol import Model

class Shrunk(Model):
    def evaluate(self, values):
        found = LinearModel(self.settings, self.design, self.response).evaluate(values)
        t = 0.9 * found.statistic
        return dataclasses.replace(found, statistic=t, p_value=self.scale.p_values(t, found.df))

KIND = dataclasses.replace(regression.KIND, model=Shrunk)
""",
}


def kind_of(name):
    return marginal_kind(MarginalConfig(name, outcome="a"))


WITH_OUTCOME = [
    name
    for name in marginal_kinds()
    if kind_of(name).needs.outcome and kind_of(name).computes_p_values
]


@pytest.fixture
def probes(tmp_path, monkeypatch):
    for name, source in PROBES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])


def outcome_for(needs, signal, rng):
    """A model of any number takes counts too."""
    if needs == "any":
        return rng.poisson(np.exp(1 + 0.1 * signal)).astype(float)
    cuts = [0.0] if needs == "two levels" else [-0.5, 0.5]
    return np.digitize(0.3 * signal + rng.normal(size=len(signal)), cuts).astype(float)


def own_statistics(name, calls, outcome, age, is_table):
    settings = MarginalSettings(name, outcome="a", table=is_table)
    design = Design.plain(SAMPLES)
    if "covariates" in kind_of(name).accepts:
        design = Design(Span(np.linalg.qr((age - age.mean())[:, None])[0].T))
    fitted = marginal_test(settings, design, Response(outcome)).fitted(None)
    test = marginal_test(settings, fitted.design, fitted.response)
    return test.evaluate(test.mapped(calls.T))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", [*WITH_OUTCOME, *PROBES])
def test_a_route_uses_the_kind_s_own_code_or_refuses(name, route, tmp_path, probes, rng):
    kind = kind_of(name)
    calls, variants = genotypes(SAMPLES, (VARIANTS,))
    calls = np.nan_to_num(calls)
    sheet = pd.DataFrame({"IID": [f"i{n}" for n in range(SAMPLES)]})
    sheet["age"] = rng.normal(size=SAMPLES)
    for outcome, variant in (("a", 30), ("b", 100)):
        signal = 2 * calls[:, variant] + sheet["age"].to_numpy() - 1.5
        sheet[outcome] = outcome_for(kind.needs.outcome, signal, rng)
    outcome = sheet["a"].to_numpy()
    has_events = "event" in kind.accepts
    if has_events:
        sheet["a"], sheet["died"] = as_survival(outcome)
        outcome = np.where(sheet["died"], sheet["a"], -sheet["a"])
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    write_bed(tmp_path / "study.bed", calls, variants)
    table = pd.DataFrame(calls, columns=variants["sid"])
    sheet[["IID"]].join(table).to_csv(tmp_path / "table.csv", index=False)
    write_genes(tmp_path / "genes.bed", [("1", 31_000)] * 2, sheet[["a", "b"]].to_numpy().T)
    test = {"kind": name, "p_values": "model"}
    if has_events:
        test = {"kind": name, "event": ["died"] * (1 + ("several" in route))}
    if "covariates" in kind.accepts:
        test["covariates"] = "age"
    if "variance" in kind.accepts:
        test["variance"] = "equal"
    data = {"path": "study.bed", "samples": "sheet.csv"}
    config = write_config(tmp_path, data=data, test=test, audit={"permutations": 200})
    overrides = [setting.format(folder=tmp_path) for setting in ROUTES[route]]

    is_table = route.startswith("table")
    if not (is_table or kind.for_genotypes):
        with pytest.raises(vinemeff.InputError, match=f"test.kind: {name} is for tables"):
            run_jobs(config, *overrides, drawing=False)
        return
    if has_events and route == "cis":
        with pytest.raises(vinemeff.InputError, match=r"needs a time in test\.outcome"):
            run_jobs(config, *overrides, drawing=False)
        return
    run_jobs(config, *overrides, drawing=False)
    found = vinemeff.load_result(tmp_path / "results").decisions
    if "outcome" in found:
        found = found[found["outcome"].isin(["a", "gene0"])]
    rows = found["feature"].str.removeprefix("rs").astype(int).to_numpy()
    own = own_statistics(name, calls, outcome, sheet["age"].to_numpy(), is_table)
    assert 30 in rows
    np.testing.assert_allclose(found["statistic"], own.statistic[rows], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found["model_p"], own.p_value[rows], rtol=1e-2)
    if own.effect is not None:
        np.testing.assert_allclose(found["effect"], own.effect[rows], rtol=1e-4, atol=1e-5)
