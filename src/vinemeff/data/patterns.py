"""Names with * in them, which stand for all columns that fit."""

import re
from collections.abc import Iterable


def fits(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), name))


def is_named(name: str, patterns: Iterable[str]) -> bool:
    return any(fits(name, pattern) for pattern in patterns)
