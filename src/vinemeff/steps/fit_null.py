"""Fitting each family's null model, and choosing its p-values."""

from dataclasses import dataclass

from vinemeff.errors import InputError
from vinemeff.families.family import ONLY, Family, LeftOut, Screens
from vinemeff.families.fit_settings import FitSettings
from vinemeff.families.null_fit import Decompositions, NullFit, null_fit
from vinemeff.families.typical import TypicalFeatures, typical_features
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features
from vinemeff.shards.records import Windows


@dataclass(frozen=True)
class FitReads:
    """`screens` has an entry per shard, and `decompositions` one per family."""

    features: tuple[Features, ...]
    screens: tuple[Ref[Screens] | None, ...]
    rarest: tuple[Ref[Windows], ...]
    families: tuple[Family, ...]
    decompositions: tuple[Decompositions | None, ...]


@dataclass(frozen=True)
class NullFits:
    fits: tuple[NullFit, ...]
    left_out: tuple[LeftOut, ...]


def fit_null(settings: FitSettings, reads: FitReads, context: Context) -> NullFits:
    """Fit and check each family's null model, and choose its p-values.

    That choice reads the features and the outcome, but never which of their values go together.
    """
    fits = []
    left_out = []
    drawn: dict[str, TypicalFeatures | None] = {}
    for family, decompositions in zip(reads.families, reads.decompositions, strict=True):
        # Variants are screened for a set of samples, and a table's features for each outcome.
        key = family.samples if settings.genotypes and not family.cis else family.name
        if key not in drawn:
            typical = typical_features(
                settings,
                family,
                reads.features,
                reads.screens,
                reads.rarest,
                decompositions is not None,
            )
            drawn = {key: typical}
        features = drawn[key]
        if features is None:
            reason = "no variant in its window" if family.cis else "no feature can be tested"
            left_out.append(LeftOut(family.name, reason))
            continue
        try:
            fits.append(null_fit(settings, family, decompositions, features, context))
        except InputError as error:
            if family.name == ONLY:
                raise
            left_out.append(LeftOut(family.name, str(error)))
    return NullFits(tuple(fits), tuple(left_out))


def _needs(_: FitSettings, size: Size) -> Needs:
    everyone = 1.2e9 if size.subsample else 0
    memory = everyone + size.in_pieces(6) + 6 * size.whitening_bytes
    return needs_of(
        memory,
        (1000 * size.cells + 1e10 + 4 * size.decomposition_work) * size.families,
    )


FIT_NULL = Step(fit_null, ("fit.json",), _needs)
