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
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.null.subsample import subsample
from vinemeff.records import Ref
from vinemeff.steps.shared.records import Windows
from vinemeff.steps.shared.shards import Features, Piece
from vinemeff.steps.shared.step import Context

# The name of a lone outcome. Its real one would make a job run again for no reason.
ONLY = ""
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
    """Outcomes with the same `samples` share what they can, as a family of that name.

    A cis `window` has the first of its features and the one after its last. Where the kinship
    leaves out one chromosome at a time, there is a design `without` each.
    """

    name: str
    samples: str
    members: Ref[Members]
    design: Ref[Design]
    response: Ref[Response] | None = None
    window: tuple[int, int] | None = None
    without: tuple[tuple[str, Ref[Design]], ...] = ()

    @property
    def model(self) -> tuple[str, str]:
        """Designs are named by their content, so equal ones may belong to different samples."""
        return self.samples, self.design.name

    def on(self, chromosome: str | None) -> "Family":
        """As the features there are tested."""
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
    """`values` has a row for each, with NaN in the gaps.

    `windows` has each one's first and last position in cis, and later its features there.
    """

    names: tuple[str, ...]
    values: Array
    windows: Array | None = None

    def some(self, rows: Array) -> "Outcomes":
        windows = None if self.windows is None else self.windows[rows]
        return Outcomes(tuple(self.names[row] for row in rows), self.values[rows], windows)


@dataclass(frozen=True)
class LeftOut:
    outcome: str
    reason: str


@dataclass(frozen=True)
class Screen:
    """For each feature of a shard, its `reason` to be left out counting from 1, or else 0.

    Where they are in the user's file, it has their `mean` in the family's samples, and may have
    the `rarest` there.
    """

    reason: Array
    reasons: tuple[str, ...]
    counts: Counts
    mean: Array
    rarest: Ref[Windows] | None


@dataclass(frozen=True)
class Screens:
    """Those of one shard, by the name of a family or of its samples."""

    by_name: Mapping[str, Ref[Screen]]

    def of(self, family: Family) -> Screen:
        return (self.by_name.get(family.name) or self.by_name[family.samples]).load()


def tested(family: Family, screens: Ref[Screens] | None, size: int) -> Array:
    """Which of a shard's features the family tests. Without screens, all have passed for all."""
    marks = screens.load().of(family).reason == 0 if screens else np.ones(size, dtype=bool)
    if family.window:
        start, stop = family.window
        marks[:start] = False
        marks[stop:] = False
    return marks


def tested_pieces(
    family: Family, screens: Ref[Screens] | None, features: Features
) -> Iterator[tuple[Family, Piece, Array]]:
    """Each piece that the family has features in: its form there, and which those are."""
    marks = tested(family, screens, len(features))
    for piece in features.pieces():
        if marks[piece.span].any():
            yield family.on(piece.chromosome), piece, marks[piece.span]


def region_of(
    families: Sequence[Family], screens: Ref[Screens] | None, size: int
) -> tuple[Array, Array]:
    """The features that span some cis windows in the same samples, and each one's run there."""
    windows = np.array([family.window for family in families])
    rows = tested(replace(families[0], window=(windows.min(), windows.max())), screens, size)
    return rows, np.append(0, np.cumsum(rows))[windows]


def samples_name(seen: Array) -> str:
    return "samples " + hashlib.sha256(np.packbits(seen).tobytes()).hexdigest()[:16]


def lot(name: str, seed: int) -> int:
    """A seeded number that stays an outcome's own when others are added."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:4])


@dataclass(frozen=True)
class Subsampling:
    """Each set of samples has `size` in its subsample. The windows hold those that are `stored`."""

    seed: int
    size: int
    stored: Array

    @staticmethod
    def none(samples: int) -> "Subsampling":
        return Subsampling(0, samples, np.arange(samples))

    @staticmethod
    def of(seen: Array, size: int, seed: int) -> "Subsampling":
        """`seen` has a row for each outcome."""
        chosen = [subsample(seed, row, size) for row in seen]
        return Subsampling(seed, size, np.unique(np.concatenate(chosen)))

    def members(self, seen: Array) -> Members:
        everyone = np.flatnonzero(seen)
        chosen = subsample(self.seed, seen, self.size) if self.size < len(everyone) else everyone
        return Members(
            everyone=everyone,
            subsample=np.searchsorted(everyone, chosen),
            stored=np.searchsorted(self.stored, chosen),
            has_all_stored=len(chosen) == len(self.stored),
        )


def design_of(covariates: Covariates) -> Design:
    basis = covariate_basis(covariates, InputLog())
    return Design(basis, strata_of(covariates), subjects=covariates.subjects)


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
        if design.dimension < _FEWEST_SPARE_DIMENSIONS or is_explained(values[seen], design.basis):
            left_out.append(LeftOut(name, "explained fully by the covariates"))
            continue
        response = context.keep(Response(transformed(values[seen], design.basis, transform)))
        window = None if outcomes.windows is None else tuple(outcomes.windows[row].tolist())
        families.append(replace(shared, name=name, response=response, window=window))
    return families, left_out


def sample_sets(families: Sequence[Family]) -> tuple[Family, ...]:
    """One family without an outcome for each set of samples."""
    return tuple({family.samples: family.without_outcome() for family in families}.values())
