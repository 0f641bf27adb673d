"""The rules that keep a new test, null model or step to one place."""

import ast
import graphlib
import importlib
import inspect
import re
import shutil
import textwrap
from dataclasses import fields
from itertools import takewhile

import pytest
from helpers import ROOT, declared_rules, python, run_jobs, small_study, write_config

from vinemeff.columns import TABLES
from vinemeff.configure.resolve import load_config
from vinemeff.marginal import marginal_kinds
from vinemeff.null import null_kinds
from vinemeff.pipeline.planning.plan import new_plan
from vinemeff.pipeline.store.tasks import task_key

PACKAGE = ROOT / "src/vinemeff"
SOURCES = {path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}
LAYERS = [
    *(
        "errors",
        "limits",
        "forking",
        "arrays",
        "span",
        "relatives",
        "kernels",
        "records",
        "columns",
        "text",
        "kinds",
        "versions",
    ),
    *("config", "data", "marginal", "vine", "blocks", "null", "meff", "decisions"),
    *("configure", "running", "shards", "families", "outcomes", "steps", "changes", "result"),
    *(
        "plots",
        "report",
        "pipeline",
        "api",
        "export",
        "reproduction",
        "cli",
        "__main__",
        "__init__",
    ),
]


def test_no_import_runs_against_the_flow():
    for path, tree in SOURCES.items():
        layer = "report" if str(path) in ("plots.py", "steps/report.py") else path.parts[0]
        own = LAYERS.index(layer.removesuffix(".py"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("vinemeff."):
                assert LAYERS.index(node.module.split(".")[1]) <= own, (path, node.module)


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path, tree in SOURCES.items():
        module = ".".join(("vinemeff", *path.with_suffix("").parts)).removesuffix(".__init__")
        found = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        # A package's root is imported for its version, or for one of its modules.
        imports[module] = {node.module for node in found} - {"vinemeff"}
    graphlib.TopologicalSorter(imports).prepare()


def test_nothing_outside_marginal_imports_a_kind_of_test_or_its_parts():
    parts = (
        r"vinemeff\.marginal\.(kinds\.|models\.(linear|one_sample)|resampling\.\w*(flip|shuffle))"
    )
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and path.parts[0] != "marginal":
                assert not re.match(parts, node.module), (path, node.module)


def test_nothing_branches_on_the_name_of_a_kind():
    names = {*marginal_kinds(), *null_kinds()}
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            is_set = isinstance(node, ast.keyword) and path.parts[0] == "steps"
            if (is_set or isinstance(node, ast.Compare)) and "kind" in ast.unparse(node):
                words = {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}
                assert not words & names, (path, node.lineno)


@pytest.fixture
def tasks(tmp_path):
    small_study().to_csv(tmp_path / "data.csv", index=False)
    run_jobs(config := write_config(tmp_path, data={"path": "data.csv"}), publishing=False)
    return new_plan(load_config(config)).jobs(lambda _: True).tasks.values()


STEPS = sorted(path.stem for path in PACKAGE.glob("steps/[a-z]*.py"))


def test_each_step_has_a_rule_of_its_name():
    assert sorted(declared_rules()) == STEPS


@pytest.mark.parametrize("name", STEPS)
def test_each_rule_shows_what_its_step_reads_and_writes(name):
    step = getattr(importlib.import_module(f"vinemeff.steps.{name}"), name.upper())
    rule = declared_rules()[name]
    reads = list(inspect.signature(step.call).parameters.values())[1].annotation
    roles = re.findall(r'(\w+)=wiring\.reads\("\1"\)', rule)
    assert roles == [field.name for field in fields(reads)] or "wiring.sources" in rule
    written = re.findall(r'wiring\.file\("([^"]*)"\)', rule)
    assert written == [
        *(f"{name}/{{key}}.{file}" for file in (*step.files, "record.json")),
        *(f"logs/{{key}}.{name}.{suffix}" for suffix in ("log", "tsv")),
    ]


def test_a_key_is_the_digest_of_all_that_the_job_is_given(tasks):
    assert all(t.key == task_key(t.step, t.code, t.settings, t.reads) for t in tasks)


def test_jobs_start_without_pydantic_or_pandas(tmp_path, tasks):
    modules = ", ".join({"vinemeff.pipeline.jobs.run", *(task.home for task in tasks)})
    loaded = python(
        "-c", f"import sys, {modules}; print(*sys.modules)", cwd=tmp_path
    ).stdout.split()
    assert not {"pydantic", "pandas", "scipy.special", "pyvinecopulib"} & set(loaded)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_the_docs_list_the_registered_columns(table):
    rows = "".join(f"| `{c.name}` | {c.type} | {c.meaning} |\n" for c in table.columns)
    assert f"| --- | --- | --- |\n{rows}\n" in (ROOT / "docs/outputs.md").read_text(), rows


def test_the_walk_through_adds_a_test_with_one_module(tmp_path):
    [module] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)
    shutil.copytree(PACKAGE, tmp_path / "vinemeff")
    (tmp_path / "vinemeff/marginal/kinds/log_regression.py").write_text(module)
    check = """
        import numpy as np, vinemeff
        x, y = np.random.default_rng(0).lognormal(size=(2, 30, 4))
        ours = vinemeff.analyze(x, outcome=y[:, 0], test="log-regression")
        logged = vinemeff.analyze(np.log(x), outcome=y[:, 0])
        assert ours.decisions.equals(logged.decisions), ours.decisions
    """
    python("-c", textwrap.dedent(check), cwd=tmp_path)


def _is_number(node):
    if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
        return False
    kinds = {type(part.value) for part in ast.walk(node.value) if isinstance(part, ast.Constant)}
    return bool(kinds) and kinds <= {int, float}


@pytest.mark.parametrize("layer", [*LAYERS[: LAYERS.index("plots")], "api"])
def test_each_constant_that_can_change_a_result_has_its_reason(layer):
    """One comment may speak for three constants in a row."""
    bare = []
    for path, tree in SOURCES.items():
        if path.parts[0].removesuffix(".py") == layer:
            lines = (PACKAGE / path).read_text().splitlines()
            for node in filter(_is_number, tree.body):
                above = takewhile(bool, reversed(lines[max(node.lineno - 4, 0) : node.lineno - 1]))
                if not any(line.startswith("#") for line in above):
                    bare.append(f"{path}:{node.lineno}")
    assert not bare
