"""The ways in which the validation calls the package. Each notes a digest of its answer.

The digests of a row's first studies are stored with its figures. Where they come out as before,
the figures stand.
"""

import json
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np

import vinemeff
from vinemeff.configure.resolve import resolve_config
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.records import to_plain
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs

_FIGURES = ("m_eff", "p_threshold", "n_rejected", "study_m_eff", "n_discoveries")
_COLUMNS = ("statistic", "adjusted_p", "step_down_p", "ci_low")
_listeners = []


class _Enough(Exception):
    pass


@contextmanager
def first_answers(count=None):
    """Yields the digests, and ends its block once there are so many."""
    answers = []
    _listeners.append((answers, count))
    try:
        with suppress(_Enough):
            yield answers
    finally:
        _listeners.pop()


def note(digest):
    for answers, count in _listeners:
        answers.append(digest)
        if len(answers) == count:
            raise _Enough


def _note_result(summary, decisions=()):
    digest = {name: summary[name] for name in _FIGURES if summary.get(name) is not None}
    digest["doubts"] = len(summary.get("caveats", ()))
    if audit := summary.get("audit"):
        digest["audit"] = audit["fwer"]
    for name in _COLUMNS:
        if name in decisions:
            sizes = np.abs(decisions[name].to_numpy(dtype=float))
            digest[name] = float(sizes[np.isfinite(sizes)].sum())
    note(digest)


def analyze(table, **settings):
    result = vinemeff.analyze(table, **settings)
    _note_result(result.summary, result.decisions)
    return result


def meff_from_correlation(matrix, **settings):
    result = vinemeff.meff_from_correlation(matrix, **settings)
    _note_result(vars(result), result.decisions)
    return result


def of_files(settings):
    """In this process, and without a report."""
    with scratch_runner() as runner:
        inputs = read_inputs(runner, resolve_config(settings), Fingerprints())
        verdict = analysis(runner, inputs, compared=False).verdict.load()
    _note_result(to_plain(verdict.summary), verdict.decisions.data)
    return verdict


def run(output, **settings):
    """The workflow. A setting has two underscores for its dot."""
    overrides = [f"{key.replace('__', '.')}={value}" for key, value in settings.items()]
    _command("run", "--set", f"output={output}", *overrides, folder=output.parent)
    result = vinemeff.load_result(output)
    _note_result(result.summary, result.decisions)
    return result


def meff(*arguments):
    summary = json.loads(_command("meff", "--json", *arguments))
    _note_result(summary)
    return summary


def _command(*arguments, folder=None):
    command = [sys.executable, "-m", "vinemeff", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
