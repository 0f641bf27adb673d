"""What a run understood of its inputs, in a few lines that the user can check."""

from dataclasses import dataclass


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
            ("To test", self.tested),
        ]
        return [(label, text) for label, text in labelled if text]
