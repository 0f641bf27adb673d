"""Which features go with which outcome. Each outcome's tests are a family, with one error rate."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import Counts, MarginalSettings
from vinemeff.data.design import Covariates, covariate_basis, is_explained, strata_of, transformed
from vinemeff.data.log import InputLog
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kind import MarginalTest
from vinemeff.null.subsample import subsample
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.features import Features, Piece
from vinemeff.shards.records import Windows

# The name of a lone outcome. Its real one would make a job run again for no reason.
ONLY = ""
# The name of all samples with all features, whose M_eff serves outcomes that lack few of either.
WHOLE_STUDY = "whole study"
# An outcome with this share of the features takes the M_eff of all, which is 2% too high at most.
NEARLY_ALL_FEATURES = 0.98
# A t test has one degree of freedom less than the residuals have dimensions, and needs one.
_FEWEST_SPARE_DIMENSIONS = 2


@dataclass(frozen=True)
class Members:
    """A family's samples.

    `everyone` has their places among the study's samples, `subsample` those of steps 1 to 4 among
    `everyone`, and `stored` the subsample's columns in the windows.
    """

    everyone: Array
    subsample: Array
    stored: Array
    has_all_stored: bool = True


@dataclass(frozen=True)
class Family:
    """One outcome's tests: its samples, its design, and its values as the `response`.

    `samples` names its set of samples. What outcomes with that set share is computed for a family
    of that name. In `cis`, it tests the features from a start up to a stop. With `loco`, there is a
    design `without` each chromosome.
    """

    name: str
    samples: str
    members: Ref[Members]
    design: Ref[Design]
    response: Ref[Response] | None = None
    cis: tuple[int, int] | None = None
    without: tuple[tuple[str, Ref[Design]], ...] = ()

    @property
    def model(self) -> tuple[str, str]:
        """A key for the samples and the design, since equal designs may have different samples."""
        return self.samples, self.design.name

    def on(self, chromosome: str | None) -> "Family":
        """The family with the design that tests this chromosome's features."""
        if not (self.without and chromosome):
            return self
        return replace(self, design=dict(self.without)[chromosome], without=())

    def without_outcome(self) -> "Family":
        return Family(self.samples, self.samples, self.members, self.design)

    def test(self, settings: MarginalSettings) -> MarginalTest:
        response = self.response.load() if self.response else None
        return marginal_test(settings, self.design.load(), response)


@dataclass(frozen=True)
class Outcomes:
    """Several outcomes. `values` is outcomes × samples, with NaN in the gaps.

    `levels` names each one's groups. `cis` is outcomes × 2, with the start and the stop of each
    one's features.
    """

    names: tuple[str, ...]
    values: Array
    levels: tuple[tuple[str, ...], ...]
    cis: Array | None = None

    def some(self, rows: Array) -> "Outcomes":
        cis = None if self.cis is None else self.cis[rows]
        names = tuple(self.names[row] for row in rows)
        return Outcomes(names, self.values[rows], tuple(self.levels[row] for row in rows), cis)


@dataclass(frozen=True)
class LeftOut:
    outcome: str
    reason: str


@dataclass(frozen=True)
class Screen:
    """Which of a shard's features a family leaves out, and why.

    Each feature's `reason` counts from 1 among the `reasons`, and is 0 if it is tested. Variants
    have their `mean` in the family's samples, and the number that are `called`. Those in the user's
    file may have the `rarest` there.
    """

    reason: Array
    reasons: tuple[str, ...]
    counts: Counts
    mean: Array
    called: Array
    rarest: Ref[Windows] | None


@dataclass(frozen=True)
class Screens:
    """The screens of one shard, by the name of a family or of its samples."""

    by_name: Mapping[str, Ref[Screen]]

    def of(self, family: Family) -> Screen:
        return (self.by_name.get(family.name) or self.by_name[family.samples]).load()


def tested(family: Family, screens: Ref[Screens] | None, size: int) -> Array:
    """A mask of the shard's features that the family tests. Without screens, none is unfit."""
    marks = screens.load().of(family).reason == 0 if screens else np.ones(size, dtype=bool)
    if family.cis:
        start, stop = family.cis
        marks[:start] = False
        marks[stop:] = False
    return marks


def tested_pieces(
    family: Family, screens: Ref[Screens] | None, features: Features
) -> Iterator[tuple[Family, Piece, Array]]:
    """Each piece with tested features, as the family with its design, the piece, and a mask."""
    marks = tested(family, screens, len(features))
    for piece in features.pieces():
        if marks[piece.span].any():
            yield family.on(piece.chromosome), piece, marks[piece.span]


def cis_span(
    families: Sequence[Family], screens: Ref[Screens] | None, size: int
) -> tuple[Array, Array]:
    """A mask of the features that span these families' cis variants, and each one's run in them.

    The families have the same samples. The runs are families × 2, each a start and a stop.
    """
    runs = np.array([family.cis for family in families])
    rows = tested(replace(families[0], cis=(runs.min(), runs.max())), screens, size)
    return rows, np.append(0, np.cumsum(rows))[runs]


def samples_name(seen: Array) -> str:
    return "samples " + hashlib.sha256(np.packbits(seen).tobytes()).hexdigest()[:16]


def lot(name: str, seed: int) -> int:
    """A seeded number that stays an outcome's own when others are added."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:4])


@dataclass(frozen=True)
class Subsampling:
    """Subsamples of `size` are taken in one `order`. The windows hold their union, the `stored`."""

    order: Array
    size: int
    stored: Array

    @staticmethod
    def none(samples: int) -> "Subsampling":
        return Subsampling(np.arange(samples), samples, np.arange(samples))

    @staticmethod
    def of(seen: Array, size: int, order: Array) -> "Subsampling":
        """From `seen`, which is outcomes × samples, and true where an outcome has a value."""
        chosen = [subsample(order, row, size) for row in seen]
        return Subsampling(order, size, np.unique(np.concatenate(chosen)))

    def members(self, seen: Array) -> Members:
        everyone = np.flatnonzero(seen)
        chosen = subsample(self.order, seen, self.size)
        return Members(
            everyone=everyone,
            subsample=np.searchsorted(everyone, chosen),
            stored=np.searchsorted(self.stored, chosen),
            has_all_stored=len(chosen) == len(self.stored),
        )


def design_of(covariates: Covariates) -> Design:
    basis = covariate_basis(covariates, InputLog())
    return Design(
        basis,
        strata_of(covariates),
        subjects=covariates.subjects,
        modifier=covariates.modifier_in_design(),
    )


def family_of_samples(
    seen: Array, covariates: Covariates, subsampling: Subsampling, context: Context
) -> Family:
    members = subsampling.members(seen)
    design = design_of(covariates.among(members.everyone))
    name = samples_name(seen)
    return Family(name, name, context.keep(members), context.keep(design))


def families_of(
    outcomes: Outcomes,
    covariates: Covariates,
    subsampling: Subsampling,
    transform: str,
    context: Context,
) -> tuple[list[Family], list[LeftOut]]:
    by_samples: dict[str, tuple[Family, Design]] = {}
    families = []
    left_out = []
    for row, (name, values) in enumerate(zip(outcomes.names, outcomes.values, strict=True)):
        seen = ~np.isnan(values)
        if samples_name(seen) not in by_samples:
            shared = family_of_samples(seen, covariates, subsampling, context)
            by_samples[shared.name] = shared, shared.design.load()
        shared, design = by_samples[samples_name(seen)]
        if design.modifier and design.modifier.is_constant:
            left_out.append(LeftOut(name, "the modifier is the same wherever it is measured"))
            continue
        if design.dimension < _FEWEST_SPARE_DIMENSIONS or is_explained(values[seen], design.basis):
            left_out.append(LeftOut(name, "explained fully by the covariates"))
            continue
        outcome = transformed(values[seen], design.basis, transform)
        response = context.keep(Response(outcome, levels=outcomes.levels[row]))
        cis = None if outcomes.cis is None else tuple(outcomes.cis[row].tolist())
        families.append(replace(shared, name=name, response=response, cis=cis))
    return families, left_out


def sample_sets(families: Sequence[Family]) -> tuple[Family, ...]:
    """One family without an outcome for each set of samples."""
    return tuple({family.samples: family.without_outcome() for family in families}.values())
