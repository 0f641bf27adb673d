"""Paths with * or {outcome} in them, which stand for all files that fit."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable

from vinemeff.config.sections import OUTCOME_NAME
from vinemeff.errors import InputError

_PLACEHOLDER = re.compile(rf"(\*+|{re.escape(OUTCOME_NAME)})")
# What describes a file of results, and lies beside it under a longer name.
_COMPANIONS = ("-meta.yaml", ".Ydict", ".tbi", ".csi", ".adjusted", ".id", ".log")


def is_pattern(path: str) -> bool:
    """A file that has just this name wins."""
    return bool(_PLACEHOLDER.search(path)) and not os.path.lexists(path)


def fitting_files(paths: Iterable[str], setting: str) -> tuple[str, ...]:
    """The paths, with each pattern replaced by its files. Chromosome 2 comes before 10."""
    found = (_fitting(path, setting) if is_pattern(path) else [path] for path in paths)
    return tuple(file for files in found for file in files)


def files_by_outcome(patterns: Iterable[str], setting: str) -> dict[str, tuple[str, ...]]:
    """The files that fit, by what stands for {outcome} in their names."""
    found = defaultdict(list)
    for pattern in patterns:
        if OUTCOME_NAME not in pattern:
            raise InputError(f"{setting}: if one entry has {OUTCOME_NAME}, all need it.")
        expression = _expression(pattern)
        for path in _fitting(pattern, setting):
            if fit := expression.fullmatch(path):
                found[fit["outcome"]].append(path)
    if not found:
        raise InputError(f"{setting}: no file has the same name wherever {OUTCOME_NAME} stands.")
    return {name: tuple(found[name]) for name in sorted(found, key=in_natural_order)}


def _fitting(pattern: str, setting: str) -> list[str]:
    literals = _PLACEHOLDER.split(pattern)[::2]
    paths = glob.glob("*".join(map(glob.escape, literals)))
    unasked = tuple(ending for ending in _COMPANIONS if not pattern.endswith(ending))
    files = [path for path in paths if not (os.path.isdir(path) or path.endswith(unasked))]
    if not files:
        raise InputError(f"{setting}: no file fits {pattern}.")
    return sorted(files, key=in_natural_order)


def _expression(pattern: str) -> re.Pattern[str]:
    """A name may have dots in it, so it takes as much as it can, and a * as little."""
    parts = _PLACEHOLDER.split(pattern)
    first = parts.index(OUTCOME_NAME)
    for place, part in enumerate(parts):
        if part == OUTCOME_NAME:
            parts[place] = "(?P<outcome>[^/]+)" if place == first else "(?P=outcome)"
        else:
            parts[place] = "[^/]*?" if place % 2 else re.escape(part)
    return re.compile("".join(parts))


def in_natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
