import pytest

from vinemeff.config.settings import Layout
from vinemeff.configure.derived import marginal_settings
from vinemeff.configure.resolve import resolve_config
from vinemeff.families.permuting import PermuteSettings, Permuting
from vinemeff.running.needs import Size
from vinemeff.shards.cutting import SHARD_CELLS, Part, deal_into_shards
from vinemeff.shards.records import one_window
from vinemeff.steps.decide import DECIDE
from vinemeff.steps.fit_vine import FIT_VINE, VineSettings
from vinemeff.steps.permute import PERMUTE
from vinemeff.steps.rank_transform import RANK_TRANSFORM, rank_settings
from vinemeff.steps.simulate_null import SIMULATE_NULL, null_settings

CONFIG = resolve_config({"data": {"path": "a.bed"}})
TEST = marginal_settings(CONFIG)


def test_editing_one_chromosome_moves_no_other_to_another_shard():
    def dealt(sizes):
        parts = [Part(str(n), Layout((n, 0), (size,)), (), None) for n, size in enumerate(sizes)]
        return [[part.chromosome for part in shard] for shard in deal_into_shards(parts, 1000)]

    sizes = [SHARD_CELLS // 5000] * 23
    assert dealt(sizes) == dealt([sizes[0] + 3000, *sizes[1:]])
    assert len(dealt(sizes)) == 6


@pytest.mark.parametrize(
    ("step", "settings"),
    [
        (RANK_TRANSFORM, rank_settings(CONFIG, True)),
        (FIT_VINE, VineSettings(("gaussian",), 2, "genotype tables")),
        (SIMULATE_NULL, null_settings(CONFIG, TEST, one_window(1000))),
        (PERMUTE, PermuteSettings(TEST, False, {"": Permuting(2000, 1)})),
        (DECIDE, None),
    ],
)
def test_resources_grow_with_the_input(step, settings):
    small, large = (step.needs(settings, Size(n, 10**6, 1000, 1000, 500)) for n in (500, 500_000))
    assert large.memory_mb - small.memory_mb > 8 * 1000 * 499_500 / 1e6
    assert large.minutes >= small.minutes >= 10
