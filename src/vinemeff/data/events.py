"""Times that end in an event or are censored, as one number for each sample.

A Cox model reads only the order of the times. So a sample's number is the rank of its time, from 1,
and is negative if the time was censored.
"""

import re
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.headers import plain
from vinemeff.data.levels import level_named
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted, examples

# Of a column with two values, these are the event, and those are not.
_EVENTS = {"true", "yes", "y", "event", "dead", "death", "died", "deceased", "1deceased", "relapse"}
_YES_OR_NO = {"0", "1", "2", "true", "false", "yes", "no", "y", "n"}
# Under such a heading, a yes is the event in some studies, and its absence in others.
_MAY_MARK_NO_EVENT = re.compile(
    r"cens|cnsr|alive|living|free|surviv(ed|es|or)|remission|ongoing|^(no|without|survival$)"
)
_NO_EVENTS = {"false", "no", "n", "censored", "alive", "living", "0living"}


def signed_ranks(time: Variable, status: Variable, setting: str) -> Variable:
    """`setting` is that of test.event, and may say which value of `status` is the event."""
    if time.levels is not None:
        raise InputError(
            f"With test.event, test.outcome is a time, but {time.name!r} has values such as "
            f"{examples(time.levels, 3)}."
        )
    if negative := int(np.sum(time.values < 0)):
        raise InputError(
            f"With test.event, test.outcome is a time, but {time.name!r} is negative for "
            f"{counted(negative, 'sample')}. List a code for gaps in data.missing_values."
        )
    status = status.as_levels()
    levels = status.levels or []
    if not levels:
        raise InputError(f"test.event: {status.name!r} is empty for every sample.")
    _, is_given, value = setting.partition("=")
    event = _given_level(status.name, levels, value) if is_given else _usual(status.name, levels)
    seen = ~np.isnan(time.values + status.values)
    if len(levels) == 1 and (blank := int(np.sum(~seen & ~np.isnan(time.values)))):
        raise InputError(
            f"test.event: {status.name!r} is {levels[0]!r} or empty, which would leave out "
            f"{counted(blank, 'sample')} with a time. If those are censored, write 0 there."
        )
    ranks = np.full(len(seen), np.nan)
    ranks[seen] = 1 + np.unique(time.values[seen], return_inverse=True)[1]
    ranks[status.values != event] *= -1
    meaning = f"{status.name!r} is {levels[event]!r}"
    return replace(time, values=ranks, event=meaning, given=(time, status))


def events_counted(ranks: Array) -> str:
    return f"{counted(int(np.sum(ranks > 0)), 'event')}, {np.sum(ranks < 0):,} censored"


def _given_level(name: str, levels: list[str], value: str) -> int:
    level = level_named(value, levels)
    if level is None:
        raise InputError(
            f"test.event: {name!r} is never {value.strip()!r}. It has {examples(levels, 10)}."
        )
    return level


def _usual(name: str, levels: list[str]) -> int:
    """As R's `Surv` reads a status: 1 of 0 and 1, and 2 of 1 and 2."""
    words = list(map(plain, levels))
    found = [number for number, word in enumerate(words) if word in _EVENTS]
    if levels in (["1"], ["0", "1"], ["1", "2"]):
        found = [len(levels) - 1]
    elif not found and len(levels) == 2 and len(_NO_EVENTS.intersection(words)) == 1:
        found = [int(words[0] in _NO_EVENTS)]
    is_ambiguous = _MAY_MARK_NO_EVENT.search(plain(name)) and _YES_OR_NO.issuperset(words)
    if len(found) != 1 or len(levels) > 2 or is_ambiguous:
        raise InputError(
            f"test.event: {name!r} has {examples(levels, 10)}, and it is not clear which is the "
            f"event. Set test.event: {name}=VALUE. All other values then count as censored."
        )
    return found[0]
