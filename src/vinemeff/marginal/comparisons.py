"""From test.contrasts and test.interaction to the comparisons that each feature gets."""

import ast
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from vinemeff.arrays import Array, centred
from vinemeff.config.settings import MarginalSettings
from vinemeff.data.design import Modifier
from vinemeff.data.levels import level_named
from vinemeff.errors import InputError, examples, shortened
from vinemeff.limits import MOST_CONTRASTS
from vinemeff.marginal.design import Comparisons, Response

# Weights such as thirds add up to zero but for this rounding.
_ROUNDING = 1e-9


def main_effects(settings: MarginalSettings, response: Response) -> Comparisons:
    """The contrasts among the outcome's groups. Without any, its one slope or difference."""
    levels = response.levels
    if not levels:
        return Comparisons(("",), response.outcome[None], np.ones((1, 1)))
    groups = 1.0 * (response.outcome == np.unique(response.outcome)[:, None])
    wanted = settings.contrasts or ("dunnett",)
    found: dict[str, Array] = {}
    for entry in wanted:
        found |= dict(_named(entry, levels, settings.reference))
    if len(found) > MOST_CONTRASTS:
        raise InputError(
            f"test.contrasts gives {len(found):,} contrasts, and the limit is {MOST_CONTRASTS}. "
            "List those that you need, or leave it empty for one F test of all groups."
        )
    return Comparisons(tuple(found), groups, np.array(list(found.values())))


def interactions(main: Comparisons, modifier: Modifier) -> Comparisons:
    """How each of the `main` comparisons changes with each row of the modifier."""
    terms = (f"({own}) {other}" if own else other for own in main.terms for other in modifier.terms)
    rows = centred(modifier.rows)
    columns = (main.columns[:, None] * rows).reshape(-1, rows.shape[1])
    return Comparisons(tuple(terms), columns, np.kron(main.weights, np.eye(len(rows))))


def _named(entry: str, levels: Sequence[str], reference: str | None) -> Iterator[tuple[str, Array]]:
    """Each contrast of one entry of test.contrasts, as its name and the groups' weights."""
    method = entry.casefold()
    if method not in ("dunnett", "tukey"):
        yield " ".join(entry.split()), _weights(entry, levels)
        return
    control = None if reference is None else level_named(reference, levels)
    order = sorted(range(len(levels)), key=lambda level: level != control)
    unit = np.eye(len(levels))
    for first, second in combinations(order, 2):
        if method == "tukey" or first == order[0]:
            yield f"{levels[second]} - {levels[first]}", unit[second] - unit[first]


def _weights(text: str, levels: Sequence[str]) -> Array:
    """Of a sum such as "(low + high) / 2 - control"."""
    shown = repr(shortened(text))
    try:
        weights = _value(ast.parse(_with_symbols(text, levels), mode="eval").body, len(levels))
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        weights = np.zeros(0)
    if weights.shape != (len(levels),) or not np.isfinite(weights).all():
        raise InputError(
            f"test.contrasts: {shown} is not dunnett, tukey, or a sum of the groups "
            f"{examples(levels, 10)}, such as '{levels[1]} - {levels[0]}'. A factor stands before "
            "its group, as in 2 * a."
        )
    if abs(weights.sum()) > _ROUNDING * np.abs(weights).sum() or not weights.any():
        raise InputError(
            f"test.contrasts: {shown} is no difference between groups. Its weights must add up to "
            "zero, as those of '(a + b) / 2 - c' do."
        )
    return weights


def _with_symbols(text: str, levels: Sequence[str]) -> str:
    """With _0, _1, … for the groups' names, which may hold spaces, signs and numbers."""
    longest_first = sorted(range(len(levels)), key=lambda level: -len(levels[level]))
    names = "|".join(f"(?P<_{level}>{re.escape(levels[level])})" for level in longest_first)
    # A number before * or after / is a factor, even if a group has that name.
    factor = r"(?P<factor>(?<![\w.])[\d.]+ ?\*|/ ?[\d.]+)"
    differ_in_case = len({level.casefold() for level in levels}) < len(levels)
    flags = 0 if differ_in_case else re.IGNORECASE
    pattern = re.compile(rf"(?<![\w.])(?:{names})(?![\w.]| ?\*)|{factor}", flags)

    def symbol(match: re.Match[str]) -> str:
        return match[0] if match["factor"] else str(match.lastgroup)

    # The groups' names were normalised in this way when they were read.
    spelled = unicodedata.normalize("NFKC", text.replace("−", "-"))
    return pattern.sub(symbol, " ".join(spelled.split()))


def _value(node: ast.expr, groups: int) -> Array:
    """A number, or a weight for each group."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.array(float(number))
        case ast.Name(id=name) if name in (f"_{level}" for level in range(groups)):
            return np.asarray(np.eye(groups)[int(name[1:])])
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _value(operand, groups) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combined(_value(left, groups), operator, _value(right, groups))
    raise ValueError("This is no sum of groups.")


def _combined(left: Array, operator: ast.operator, right: Array) -> Array:
    if isinstance(operator, ast.Add | ast.Sub) and left.ndim == right.ndim:
        return np.asarray(left + right if isinstance(operator, ast.Add) else left - right)
    if isinstance(operator, ast.Mult) and not (left.ndim and right.ndim):
        return np.asarray(left * right)
    if isinstance(operator, ast.Div) and not right.ndim:
        return np.asarray(left * (1 / float(right)))
    raise ValueError("This is no sum of groups.")
