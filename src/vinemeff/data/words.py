"""Features that are written as one of two words, such as yes and no."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vinemeff.data.log import InputLog
from vinemeff.data.tables.table import Table
from vinemeff.errors import examples

_NEGATION = re.compile(
    r"(no|non|not|without|never)\b.*|n|f|none|false|neg(ative)?|absent|normal|control|healthy|"
    r"alive|censored|wt|wild.?type|unaffected|-"
)


def with_words_as_numbers(table: Table, columns: Sequence[int], log: InputLog) -> Table:
    """Those of these text columns that have two words get 0 and 1 for them."""
    numbers = table.numbers.copy()
    is_text = table.is_text.copy()
    coded = defaultdict(list)
    for column in columns:
        cells = np.array([" ".join(cell.casefold().split()) for cell in table.text(column)])
        present = is_text[:, column]
        words = set(cells[present].tolist())
        if len(words) != 2 or not np.isnan(numbers[:, column]).all():
            continue
        zero, one = _in_order(*sorted(words))
        numbers[present, column] = cells[present] == one
        is_text[:, column] = False
        coded[zero, one].append(table.names[column])
    for (zero, one), names in coded.items():
        log.notes.append(f"In {examples(names, 3)}, {one!r} counts as 1 and {zero!r} as 0.")
    return replace(table, numbers=numbers, is_text=is_text)


def _in_order(first: str, second: str) -> tuple[str, str]:
    """The word that denies the other comes first. Failing that, they keep their order."""

    def denies(word: str, other: str) -> bool:
        return word in (f"non{other}", f"un{other}") or bool(_NEGATION.fullmatch(word))

    is_reversed = denies(second, first) and not denies(first, second)
    return (second, first) if is_reversed else (first, second)
