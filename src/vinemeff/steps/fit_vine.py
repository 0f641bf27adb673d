"""Step 2 of the paper's Scheme 1, for one shard: a vine for each window."""

from dataclasses import dataclass
from typing import Literal

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.records import Ref
from vinemeff.steps.rank_transform import rank_settings
from vinemeff.steps.shared.needs import DENSE_ROWS, Needs, Size, needs_of
from vinemeff.steps.shared.records import Windows, streamed
from vinemeff.steps.shared.step import Context, Step
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import pseudo_observations


@dataclass(frozen=True)
class VineSettings:
    families: tuple[str, ...]
    truncation: int | Literal["auto"]
    is_star: bool
    genotype_tables: bool


def vine_settings(config: Config, genotypes: bool) -> VineSettings:
    tables = rank_settings(config, genotypes).genotype_tables
    vine = config.vine
    truncation = vine.truncation or "auto"
    return VineSettings(tuple(vine.families), truncation, vine.structure == "star", tables)


@dataclass(frozen=True)
class VineReads:
    ranks: Ref[Windows]


@dataclass(frozen=True)
class Vines:
    """One for each window."""

    vines: tuple[Vine, ...]


def fit_vine(settings: VineSettings, reads: VineReads, context: Context) -> Vines:
    from vinemeff.vine.dissmann import fit_dissmann
    from vinemeff.vine.genotypes import fit_genotype_vine
    from vinemeff.vine.star import fit_star

    def fit(ranks: Array) -> Vine:
        if settings.genotype_tables:
            return fit_genotype_vine(ranks, int(settings.truncation))
        uniforms = pseudo_observations(ranks)
        fit_trees = fit_star if settings.is_star else fit_dissmann
        return fit_trees(uniforms, settings.families, settings.truncation, context.threads)

    return Vines(tuple(map(fit, streamed([reads.ranks]))))


def _needs(settings: VineSettings, size: Size) -> Needs:
    if settings.genotype_tables:
        return needs_of(3 * size.window_bytes + 40 * size.window**2, 8 * size.cells * size.window)
    trees = min(size.window, 10) if settings.truncation == "auto" else 2
    memory = 8 * size.window_bytes + 24 * min(size.window, DENSE_ROWS) ** 2 + 5e3 * size.shard
    work = size.cells * (1e5 * trees + 4 * size.window)
    return needs_of(memory, work, 4 if size.cells > 1e5 else 1)


FIT_VINE = Step(fit_vine, ("vine.parquet",), _needs)
