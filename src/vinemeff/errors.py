"""The one error that users can put right, and help with its wording."""

import difflib
from collections.abc import Iterable

# A judgement: so many characters identify a cell or a name, and keep a message readable.
_LONGEST_SHOWN = 120


class InputError(ValueError):
    """Bad data or settings. The message names the cause; the command exits with status 2."""


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


def examples(names: Iterable[object], most: int = 5) -> str:
    """Quote the first few names, and say how many more there are."""
    quoted = [repr(shortened(str(name))) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or some of them if none is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(shortened(name.lower()), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"There are: {examples(by_lower.values(), 10)}." if by_lower else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
