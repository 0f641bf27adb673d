"""A message that advises a setting, a study that raises it, and what following it gains."""

from collections.abc import Callable
from dataclasses import dataclass

CASES = []


def finds_the_planted(before, after):
    """The run was refused or wrong, and is now right."""
    planted = ({"g0"}, {"rs0"})
    return after.found in planted and before.found not in planted


def runs_now(before, after):
    return before.refused and not after.refused


def is_assured_now(before, after):
    return bool(before.summary.caveats) and not after.summary.caveats


def errs_less(before, after):
    """None of the false findings is left, and the true one is."""
    return len(before.found) > 1 and finds_the_planted(before, after) and not after.summary.caveats


def gains_power(before, after):
    return after.summary.p_threshold > before.summary.p_threshold


def is_stricter(before, after):
    return is_assured_now(before, after) and gains_power(after, before)


@dataclass(frozen=True)
class Advice:
    """`study(folder, rng)` gives the settings that raise the `words`, and then each way to follow.

    A way is some changed settings. The `words` stand as they are in the source.
    """

    words: tuple[str, ...]
    study: Callable
    better: Callable


def advice(*words, better=finds_the_planted):
    def register(study):
        CASES.append(Advice(words, study, better))

    return register
