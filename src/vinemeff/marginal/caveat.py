"""A doubt about a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    """`reason` ends the words "the error rate is not assured, because"."""

    reason: str
    warning: str
