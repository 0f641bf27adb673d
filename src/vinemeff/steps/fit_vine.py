"""Step 2 of the paper's Scheme 1, for one shard: a vine for each window."""

from dataclasses import dataclass
from typing import Literal

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings
from vinemeff.configure.derived import null_model
from vinemeff.records import Ref
from vinemeff.running.needs import DENSE_ROWS, Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Vines, Windows, streamed
from vinemeff.steps.rank_transform import rank_settings
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import pseudo_observations

# In a table with more values, fitting every edge's copula takes over a second or so.
_MOST_FITTED_AT_ONCE = 20_000
# A user who sizes the blocks lets the vine decide, and that is worth a few seconds more.
_MOST_FITTED_FOR_BLOCKS = 500_000

Route = Literal["dissmann", "star", "genotype tables", "trees alone"]


@dataclass(frozen=True)
class VineSettings:
    copulas: tuple[str, ...]
    truncation: int | Literal["auto"]
    route: Route


def vine_settings(config: Config, study: Findings) -> VineSettings:
    vine = config.vine
    route = vine_route(config, study.genotypes, study.n_features * study.n_samples)
    return VineSettings(tuple(vine.families), vine.truncation or "auto", route)


def copulas_on_demand(config: Config, study: Findings) -> tuple[str, ...]:
    """The copulas to fit when the result's vine is read, if the run fits only its trees."""
    settings = vine_settings(config, study)
    return settings.copulas if settings.route == "trees alone" else ()


def vine_route(config: Config, genotypes: bool, values: int) -> Route:
    if config.vine.structure == "star":
        return "star"
    if rank_settings(config, genotypes).genotype_tables:
        return "genotype tables"
    if genotypes or null_model(config).uses_vine or config.vine.truncation not in (1, 2):
        return "dissmann"
    has_sizes = config.blocks.count or config.blocks.size
    most = _MOST_FITTED_FOR_BLOCKS if has_sizes else _MOST_FITTED_AT_ONCE
    return "trees alone" if values > most else "dissmann"


@dataclass(frozen=True)
class VineReads:
    ranks: Ref[Windows]


def fit_vine(settings: VineSettings, reads: VineReads, context: Context) -> Vines:
    from vinemeff.vine.dissmann import fit_dissmann
    from vinemeff.vine.genotypes import fit_genotype_vine
    from vinemeff.vine.star import fit_star
    from vinemeff.vine.wide import fit_wide_vine

    def fit(ranks: Array) -> Vine:
        if settings.route == "genotype tables":
            return fit_genotype_vine(ranks, int(settings.truncation))
        if settings.route == "trees alone":
            return fit_wide_vine(ranks, int(settings.truncation))
        uniforms = pseudo_observations(ranks)
        fit_trees = fit_star if settings.route == "star" else fit_dissmann
        return fit_trees(uniforms, settings.copulas, settings.truncation, context.threads)

    return Vines(tuple(map(fit, streamed([reads.ranks]))))


def _needs(settings: VineSettings, size: Size) -> Needs:
    if settings.route == "trees alone":
        memory = 1.5 * size.window_bytes + 12 * min(size.window, DENSE_ROWS) ** 2 + 2e3 * size.shard
        return needs_of(memory, 1e4 * size.cells)
    if settings.route == "genotype tables":
        return needs_of(3 * size.window_bytes + 40 * size.window**2, 8 * size.cells * size.window)
    trees = min(size.window, 10) if settings.truncation == "auto" else 2
    memory = 8 * size.window_bytes + 24 * min(size.window, DENSE_ROWS) ** 2 + 5e3 * size.shard
    work = size.cells * (1e5 * trees + 4 * size.window)
    return needs_of(memory, work, 4 if size.cells > 1e5 else 1)


FIT_VINE = Step(fit_vine, ("vine.parquet",), _needs)
