"""What passes between the steps of a run with several outcomes."""

import hashlib
from dataclasses import dataclass

from vinemeff.api.steps.step import Frame
from vinemeff.arrays import Array
from vinemeff.decisions.summary import Audit
from vinemeff.records import Ref


@dataclass(frozen=True)
class Outcomes:
    """`values` has a row for each, with NaN in the gaps. The `audited` are permuted too."""

    names: tuple[str, ...]
    values: Array
    positions: Array
    audited: Array


@dataclass(frozen=True)
class Remark:
    """A warning about one outcome, with the caveat that it makes, if any."""

    outcome: str
    warning: str
    caveat: str | None = None


@dataclass(frozen=True)
class Tested:
    """Some outcomes' rows of the families and of the decisions."""

    families: Ref[Frame]
    decisions: Ref[Frame]
    excluded: Ref[Frame]
    audits: tuple[Audit, ...]
    remarks: tuple[Remark, ...]
    n_calibrated: int


def lot(name: str, seed: int) -> int:
    """A seeded number that stays an outcome's own when others are added."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:4])
