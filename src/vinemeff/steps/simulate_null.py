"""Step 4 of the paper's Scheme 1, for one shard: each family's joint null distribution."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, Layout, MarginalSettings, NullSettings
from vinemeff.configure.derived import null_model
from vinemeff.errors import InputError
from vinemeff.families.family import tested
from vinemeff.families.joint_null import NullReads, ShardNull, null_of, overlapping_curves
from vinemeff.null import null_class
from vinemeff.records import Ref
from vinemeff.running.needs import DENSE_ROWS, Needs, Size, needs_of
from vinemeff.running.step import Context, Step

# A limit of memory on features × rank, which is 4 GB in single precision.
_MOST_JOINT_CELLS = 1e9


def null_settings(
    config: Config,
    test: MarginalSettings,
    parts: tuple[Layout, ...],
    only_shard: bool = True,
    joint: bool = False,
    compared: bool = True,
) -> NullSettings:
    settings = NullSettings(
        kind=config.null_model.kind,
        precision=config.null_model.precision,
        order=None if config.meff.order == "full" else config.meff.order,
        optimized=config.meff.optimized,
        test=test,
        seed=config.seed,
        parts=parts,
        only_shard=only_shard,
        joint=joint,
        compared=compared,
    )
    return null_model(config).adapted(settings, config.alpha)


def is_joint(config: Config, study: Findings) -> bool:
    """Whether M_eff is found for all features at once, and not as the sum over blocks."""
    wanted = config.meff.between_blocks
    most = null_model(config).widest_block
    cells = study.growth * study.n_features * min(study.n_samples, study.n_features)
    fits = study.n_features <= most and cells <= _MOST_JOINT_CELLS
    if wanted == "exact" and not fits:
        raise InputError(
            f"meff.between_blocks: exact serves up to {most:,} features with this null model, "
            f"and up to {_MOST_JOINT_CELLS:,.0f} for the features times the smaller of the numbers "
            "of features and samples. Set it to auto or independent."
        )
    return wanted != "independent" and fits


@dataclass(frozen=True)
class ShardNulls:
    """The joint null of each family that has features in the shard."""

    by_name: Mapping[str, Ref[ShardNull]]


def simulate_null(settings: NullSettings, reads: NullReads, context: Context) -> ShardNulls:
    found = {}
    neighbours = defaultdict(list)
    for family in reads.families:
        if family.cis and settings.order is None:
            neighbours[family.model].append(family)
        elif tested(family, reads.screens, len(reads.features)).any():
            found[family.name] = context.keep(null_of(settings, reads, family))
    for families in neighbours.values():
        for family, curves in zip(
            families, overlapping_curves(settings, reads, families), strict=True
        ):
            found[family.name] = context.keep(ShardNull(curves))
    return ShardNulls(found)


def _needs(settings: NullSettings, size: Size) -> Needs:
    samples = size.samples
    block = size.window if settings.joint else size.block
    rank = min(samples, block)
    memory = size.in_pieces(4, 2.5) + 4 * size.shard * rank + 24 * min(block, DENSE_ROWS) ** 2
    work = 6 * size.cells * size.block + 100 * block * rank / settings.precision**2
    more_memory, more_work = null_class(settings.kind).added_cost(samples, size.window, size.shard)
    return needs_of(memory + more_memory, (work + more_work) * size.families)


SIMULATE_NULL = Step(simulate_null, ("nulls.json",), _needs)
