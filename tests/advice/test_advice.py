"""Each piece of advice that names a setting is followed on a study that raises it."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from planted import calls, fileset, run, saved, table

import vinemeff
from advice import CASES, of_designs, of_inputs, of_questions, of_relatives, of_results, of_traits

MODULES_WITH_CASES = (of_designs, of_inputs, of_questions, of_relatives, of_results, of_traits)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.study.__name__)
def test_following_the_advice_gives_a_better_result(tmp_path, rng, case):
    raising, *ways = case.study(tmp_path, rng)
    studies = raising if isinstance(raising, list) else [raising]
    befores = [run(tmp_path, settings) for settings in studies]
    for words in case.words:
        assert any(words in before.said for before in befores), [b.said for b in befores]
    for settings, before in zip(studies, befores, strict=True):
        for way in ways:
            after = run(tmp_path, settings | way)
            assert not after.refused, after.said
            assert case.better(before, after), (way, before, after)


TABLE = {"data.path": "t.csv", "test.outcome": "group"}
GENOTYPES = {"data.path": "g.bed"}
RESULTS = GENOTYPES | {"data.results": "r.tsv"}
IN_CIS = GENOTYPES | {"data.outcomes": "o.bed", "test.cis_window": 10, "blocks.method": None}
CONFLICTS = {
    "Set data.outcomes or test.outcome": (TABLE | {"data.outcomes": "o.csv"}, "data.outcomes"),
    "Set test.outcome or test.outcomes": (TABLE | {"test.outcomes": ["a", "b"]}, "test.outcomes"),
    "Set blocks.count or blocks.size": (
        TABLE | {"blocks.count": 2, "blocks.size": 3},
        "blocks.size",
    ),
    "leave blocks empty": (IN_CIS | {"blocks.size": 5}, "blocks.size"),
    "With data.results, ": (RESULTS | {"test.kind": "regression"}, "test.kind"),
    "its direction: leave": (
        GENOTYPES
        | {"data.results": "d.tsv", "data.discovery": "d.tsv", "test.alternative": "less"},
        "test.alternative",
    ),
    "no direction: leave": (
        TABLE | {"test.kind": "anova", "test.alternative": "less"},
        "test.alternative",
    ),
    "genotypes: leave it empty": (GENOTYPES | {"data.normalize": "log"}, "data.normalize"),
    "needs counts, but the outcome": (
        {"data.path": "t.csv", "test.outcome": "g5", "test.kind": "poisson"},
        "test.kind",
    ),
    "between groups: leave test.response empty": (
        TABLE | {"test.contrasts": "tukey", "test.response": "outcome"},
        "test.response",
    ),
    "Give an outcome's baseline in test.covariates": (
        GENOTYPES
        | {"data.samples": "o.csv", "test.outcome": "gene0", "test.baselines": "{feature}0"},
        {"test.baselines": None, "test.covariates": ["gene1"]},
    ),
    "Leave it empty": (TABLE | {"test.kind": "welch", "data.missing": "mean"}, "data.missing"),
    "leave test.variance empty": (
        TABLE | {"test.subject": "sample", "test.variance": "equal"},
        "test.variance",
    ),
    "For related cases and controls": (
        GENOTYPES | {"test.kind": "logistic", "test.kinship": "genotypes"},
        "test.kind",
    ),
    "set data.missing to mean or drop-samples": (
        GENOTYPES | {"test.kinship": "genotypes", "data.missing": "observed"},
        {"data.missing": "mean"},
    ),
    "Name an outcome, and leave test.kind empty": (
        {"data.path": "t.csv", "test.kind": "t", "test.covariates": ["g5"]},
        {"test.kind": None, "test.outcome": "group"},
    ),
    "give data.outcomes as a phenotype BED": (
        IN_CIS | {"data.outcomes": "o.csv"},
        {"data.outcomes": "o.bed"},
    ),
}


@pytest.mark.parametrize("words", CONFLICTS)
def test_a_conflict_says_what_resolves_it(tmp_path, rng, words):
    saved(tmp_path, table(rng))
    fileset(tmp_path, calls(rng, 40, 5), rng.normal(size=40))
    (tmp_path / "r.tsv").write_text("SNP P\nrs0 0.1\nrs1 0.9\n")
    (tmp_path / "d.tsv").write_text("SNP A1 BETA P\nrs0 T 1 0.1\nrs1 T 1 0.9\n")
    genes = pd.DataFrame(rng.normal(size=(2, 40))).add_prefix("i")
    genes.T.add_prefix("gene").rename_axis("IID").to_csv(tmp_path / "o.csv")
    places = pd.DataFrame({"#chr": 1, "start": 999, "end": 1000, "gene": ["a", "b"]})
    places.join(genes).to_csv(tmp_path / "o.bed", sep="\t", index=False)
    settings, way = CONFLICTS[words]
    assert words in run(tmp_path, settings).said
    after = run(tmp_path, settings | ({way: None} if isinstance(way, str) else way))
    assert not after.refused, after.said


def test_the_number_of_samples_makes_a_small_panel_stricter(rng):
    matrix = np.corrcoef(rng.normal(size=(60, 10)))
    before = vinemeff.meff_from_correlation(matrix, precision=0.02)
    after = vinemeff.meff_from_correlation(matrix, precision=0.02, n_samples=10)
    assert "Give the number of samples with --samples" in before.warnings[-1]
    assert after.alpha_local < before.alpha_local / 1.2


SETTING = re.compile(r"\b(data|test|vine|blocks|null_model|meff|audit)\.[a-z_]{2,}\b")
ADVISES = re.compile(r"(?i)(^|[.:;,(] ?|or )(set|list|name|leave|try|make|choose|add|check|give) ")
# Advice that no study in this process can raise, and where it is followed.
ELSEWHERE = (
    "data.path is not set",  # There is no study. tests/cli has the message.
    "list its columns that are no analytes",  # After a conversion in R
    "If data.ignore names samples",  # That is an export's. tests/cli follows it.
)


def texts_in(tree):
    inner = {id(part) for n in ast.walk(tree) if isinstance(n, ast.JoinedStr) for part in n.values}
    inner |= {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            yield "".join(
                getattr(part, "value", "") if is_text(part) else "{}" for part in node.values
            )
        elif is_text(node) and id(node) not in inner:
            yield node.value


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def test_all_advice_is_followed_somewhere():
    followed = [*(words for case in CASES for words in case.words), *CONFLICTS, *ELSEWHERE]
    unfollowed = [
        text
        for path in (ROOT / "src/vinemeff").rglob("*.py")
        if path.parent.name != "cli"
        for text in texts_in(ast.parse(path.read_text()))
        if (verb := ADVISES.search(text)) and SETTING.search(text)
        if (SETTING.search(text, verb.start()) or "empty" in text)
        and not any(words.strip() in text for words in followed)
    ]
    assert not unfollowed
