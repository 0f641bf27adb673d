"""What reading the inputs has to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from vinemeff.columns import EXCLUDED

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Each ends the words "the error rate is not assured, because".
    caveats: list[str] = field(default_factory=list)
    _excluded: list[tuple[str, str, str]] = field(default_factory=list)

    def exclude(self, kind: str, names: Iterable[str], reason: str) -> None:
        """`kind` is "sample", "feature" or "column"."""
        self._excluded += [(kind, name, reason) for name in names]

    def excluded(self) -> "pd.DataFrame":
        import pandas as pd

        return EXCLUDED.conformed(pd.DataFrame(self._excluded, columns=EXCLUDED.names))
