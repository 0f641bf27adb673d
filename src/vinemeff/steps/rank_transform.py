"""Step 1 of the paper's Scheme 1, for one shard: the ranks."""

from collections.abc import Iterator
from dataclasses import dataclass

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.configure.derived import null_model
from vinemeff.families.family import Family, Screens, tested
from vinemeff.records import Ref
from vinemeff.running.needs import one_pass
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features
from vinemeff.shards.records import Windows, streamed
from vinemeff.vine.ranks import genotype_classes, midranks


@dataclass(frozen=True)
class RankSettings:
    """With `genotype_tables`, the vine is fitted to the variants' 3 × 3 tables."""

    genotype_tables: bool


def rank_settings(config: Config, genotypes: bool) -> RankSettings:
    vine = config.vine
    is_plain = set(vine.families) == {"gaussian"} and vine.truncation in (1, 2)
    is_plain &= vine.structure != "star"
    return RankSettings(genotypes and is_plain and not null_model(config).uses_vine)


@dataclass(frozen=True)
class RankReads:
    """The features to rank. With a `family`, its tested ones are ranked, net of its covariates."""

    features: Features
    screens: Ref[Screens] | None = None
    family: Family | None = None


def rank_transform(settings: RankSettings, reads: RankReads, _: Context) -> Windows:
    ranks = genotype_classes if settings.genotype_tables else midranks
    return Windows(lambda _: map(ranks, _windows(reads)))


def _windows(reads: RankReads) -> Iterator[Array]:
    if reads.family is None:
        yield from streamed(reads.features.windows)
        return
    design = reads.family.design.load()
    rows = tested(reads.family, reads.screens, len(reads.features))
    for values in reads.features.values(rows, reads.family.members.load().everyone):
        yield design.residuals(values) if len(design.basis) else values


RANK_TRANSFORM = Step(rank_transform, ("ranks.parquet",), one_pass)
