"""What a run understood of its inputs, in a few lines that the user can check."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from vinemeff.errors import counted

if TYPE_CHECKING:
    import pandas as pd

TO_TEST = "To test"


def tested_line(features: int, genotypes: bool, samples: int, excluded: "pd.DataFrame") -> str:
    """With no features, they have not been read yet."""
    left_out = excluded["kind"].value_counts().items()
    omitted = ", ".join(counted(count, str(kind)) for kind, count in left_out)
    tested = counted(features, "variant" if genotypes else "feature")
    tested = tested if features else "the variants that pass the screen,"
    return f"{tested} in {counted(samples, 'sample')}" + (
        f"; left out {omitted}." if omitted else "."
    )


@dataclass(frozen=True)
class Understanding:
    data: str
    ids: str
    joins: tuple[str, ...]
    outcome: str | None
    covariates: str | None
    tested: str

    def lines(self) -> list[tuple[str, str]]:
        """A label and a text for each line."""
        labelled = [
            ("Data", self.data),
            ("Sample IDs", self.ids),
            *(("Joined", join) for join in self.joins),
            ("Outcome", self.outcome),
            ("Covariates", self.covariates),
            (TO_TEST, self.tested),
        ]
        return [(label, text) for label, text in labelled if text]
