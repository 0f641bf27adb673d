"""The real FWER of the default settings, on the studies of `cases`."""

from functools import partial

from validation.cases import CASES
from validation.product import analyze
from validation.rows import ALPHA, KNOWN_LIMIT, Simulated, Table, is_within, stream_of, verdict_of


def study(name, number, folder=None):
    case = CASES[name]
    table, given = case.draw(stream_of(name, number))
    result = analyze(table, alpha=ALPHA, seed=number, **given, **case.options)
    nulls = result.decisions.iloc[case.false_nulls :]
    return {
        "fwer": nulls["rejected"].any(),
        "sidak": nulls["model_p"].min() <= result.comparison["sidak"]["p_threshold"],
        "audit_failed": bool(result.audit and not result.audit.passed),
        "doubted": bool(result.summary["caveats"]),
        "power": result.decisions["rejected"].iloc[: case.false_nulls].mean(),
    }


def figures(case, studies):
    silent = (studies["fwer"] * (1 - studies["doubted"])).mean()
    verdict = verdict_of(
        is_within(studies["fwer"].mean(), ALPHA, len(studies)),
        is_warned=is_within(silent, ALPHA, len(studies)),
    )
    return {**studies.mean(), "verdict": KNOWN_LIMIT if case.limit else verdict}


COLUMNS = {
    "Data": "{data}",
    "FWER": "{fwer:.1%}",
    "Šidák": "{sidak:.1%}",
    "Audit failed": "{audit_failed:.1%}",
    "Not assured": "{doubted:.1%}",
    "Power": "{power:.1%}",
}
ROWS = [
    Simulated(name, {"data": case.description}, partial(study, name), 300, partial(figures, case))
    for name, case in CASES.items()
]
TABLES = [Table("fwer", COLUMNS, ROWS)]
