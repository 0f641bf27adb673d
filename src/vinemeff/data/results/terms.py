"""Which genetic model, and which interaction, another tool's label of a row stands for."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from vinemeff.config.sections import GeneticModel
from vinemeff.config.settings import ResultsSettings
from vinemeff.errors import InputError, examples

_MODELS: dict[str, GeneticModel] = {
    "ADD": "additive",
    "TREND": "additive",
    "ALLELIC": "additive",
    "DOM": "dominant",
    "REC": "recessive",
}
# PLINK writes ADDxage. regenie writes ADD-INT_SNPxage, and with --htp adds words, as in ADD-WGR-LR.
_LABEL = re.compile(
    rf"(?P<model>{'|'.join(_MODELS)})"
    r"((-(?!INT)[A-Z]+)*\.?|(-INT_SNP)?x(?P<modifier>[^=]+)(=(?P<level>.*))?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Term:
    """The test of a variant in one coding, or of its product with a `modifier` or its `level`."""

    model: GeneticModel
    modifier: str | None = None
    level: str | None = None

    @staticmethod
    def of(label: str) -> "Term | None":
        found = _LABEL.fullmatch(label)
        if found is None:
            return None
        return Term(_MODELS[found["model"].upper()], found["modifier"], found["level"])

    def place(self, models: Sequence[str], products: Sequence[str]) -> int | None:
        """Its number among a feature's tests in these `models`, each with these `products`."""
        if self.model not in models or bool(self.modifier) != bool(products):
            return None
        first = models.index(self.model) * max(len(products), 1)
        if len(products) <= 1:
            return first
        own = [number for number, name in enumerate(products) if f"({self.level} - " in name]
        return first + own[0] if own else None


def depend_on_the_allele(alternative: str, models: Iterable[str]) -> bool:
    """Whether these tests of a variant would be other tests if its other allele were counted."""
    return alternative != "two-sided" or any(model != "additive" for model in models)


def asked_labels(labels: Iterable[str], settings: ResultsSettings) -> list[str]:
    """A label for each of the terms that the settings ask for. Empty if they ask for none."""
    if settings.genetic_models == ("additive",) and not settings.interaction:
        return []
    known = {label: term for label in labels if (term := Term.of(label))}
    modifiers = {term.modifier for term in known.values() if term.modifier}
    # PLINK 1.9 calls a covariate without a name COV1.
    named = {name for name in modifiers if name.casefold() == str(settings.interaction).casefold()}
    wanted: Collection[str | None] = named or (modifiers if len(modifiers) == 1 else set())
    asked: dict[Term, str] = {}
    for label, term in known.items():
        is_crossed = term.modifier in wanted if settings.interaction else not term.modifier
        is_coded = term.model in settings.genetic_models or settings.genetic_models == ("additive",)
        if is_crossed and is_coded:
            asked.setdefault(term, label)
    if known and not asked:
        raise InputError(
            f"data.results has rows for {examples(known)}, but none for what test.interaction and "
            "test.genetic_models ask for."
        )
    return list(asked.values())
