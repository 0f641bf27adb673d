"""The kinship of a family's samples, summed over some shards. It does not see the outcome."""

from vinemeff.families.kinship import RelateReads, kinship_of
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Kinship, NoSettings


def relate_samples(_: NoSettings, reads: RelateReads, __: Context) -> Kinship:
    return kinship_of(reads, chromosome=None)


def _needs(_: NoSettings, size: Size) -> Needs:
    return needs_of(14 * size.samples**2 + 3 * size.window_bytes, size.samples**2 * size.study)


RELATE_SAMPLES = Step(relate_samples, ("kinship.parquet",), _needs, "Use fewer samples")
