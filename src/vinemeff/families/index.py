"""The index: all that later steps know of the inputs."""

from dataclasses import dataclass

from vinemeff.config.settings import Findings
from vinemeff.data.design import Covariates
from vinemeff.data.formats.calls import FileMap, Stretch
from vinemeff.data.inventory import Inventory
from vinemeff.data.regions import Regions
from vinemeff.data.results.tested import Tested
from vinemeff.data.screening import SampleSets
from vinemeff.families.family import Family, Outcomes
from vinemeff.records import Ref
from vinemeff.relatives import SparseKinship
from vinemeff.running.step import ByteRange
from vinemeff.shards.features import Shard
from vinemeff.shards.records import Frame, Kinship


@dataclass(frozen=True)
class ToScan:
    """A stretch that is left to a job of its own. For a VCF, `n_variants` is a guess.

    `n_in_file` is the number that all stretches of its file must have together, if that is known.
    """

    name: str
    stretch: Stretch
    piece: ByteRange
    n_variants: int
    file: Ref[FileMap]
    variants: Ref[Frame] | None
    n_in_file: int | None


@dataclass(frozen=True)
class Scanning:
    """The stretches of large files, and the lists of variants that their jobs apply."""

    stretches: tuple[ToScan, ...]
    extract: Ref[Frame] | None
    exclude: Ref[Frame] | None
    regions: Ref[Regions] | None
    tested: Ref[Tested] | None


@dataclass(frozen=True)
class ManyOutcomes:
    """The outcomes that are still to be dealt to jobs."""

    count: int
    outcomes: Ref[Outcomes]
    covariates: Ref[Covariates]


@dataclass(frozen=True)
class Index:
    """The checked inputs. A feature's `slot` is its position when the shards are joined.

    Until large files are through `scanning`, there are no features and no shards. `everyone` has
    the study's samples, and `sample_sets` those of outcomes with gaps. The outcomes are either
    `families` that every job takes together, or `many` that are dealt to jobs of their own. Those
    that are genes have their `places`. A kinship comes from the `genome`, if not all is tested.
    No step reads the `inventory`, which is for comparing this result with another.
    """

    study: Findings
    features: Ref[Frame]
    excluded: Ref[Frame]
    shards: tuple[Shard, ...]
    genome: tuple[Shard, ...]
    scanning: Scanning | None
    everyone: Family
    sample_sets: Ref[SampleSets] | None
    kinship: Ref[Kinship | SparseKinship] | None
    families: tuple[Family, ...]
    many: ManyOutcomes | None
    places: Ref[Frame] | None
    inventory: Ref[Inventory]
