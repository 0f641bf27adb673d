import pytest

from vinemeff.api.configure import resolve_config
from vinemeff.api.needs import Size
from vinemeff.api.shards import SHARD_CELLS, Part, deal_into_shards
from vinemeff.api.step_settings import StepSettings, table_layout
from vinemeff.api.steps import deciding, dependence, testing, threshold
from vinemeff.config.settings import Layout, PermutationSettings

SETTINGS = StepSettings(resolve_config({"data": {"path": "a.bed"}}))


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
        (dependence.RANK_TRANSFORM, SETTINGS.ranks(True)),
        (dependence.FIT_VINE, SETTINGS.vine(True)),
        (threshold.SIMULATE_NULL, SETTINGS.null(table_layout(1000))),
        (testing.PERMUTE, PermutationSettings(2000, False, SETTINGS.marginal, 1)),
        (deciding.DECIDE, None),
    ],
)
def test_resources_grow_with_the_input(step, settings):
    small, large = (step.needs(settings, Size(n, 10**6, 1000, 1000, 500)) for n in (500, 500_000))
    assert large.memory_mb - small.memory_mb > 8 * 1000 * 499_500 / 1e6
    assert large.minutes >= small.minutes >= 10
