"""The order of the steps with several outcomes."""

from dataclasses import replace

from vinemeff.api import graph
from vinemeff.api.families.cis import TRY_CIS_WINDOWS, CisReads, CisSettings
from vinemeff.api.families.deciding import DECIDE_FAMILIES, FamilyVerdict, JoinReads, JoinSettings
from vinemeff.api.families.indexing import FamilyIndex, SameSamples
from vinemeff.api.families.records import Tested
from vinemeff.api.families.whole import TRY_OUTCOMES, WholeReads, WholeSettings
from vinemeff.api.needs import Size
from vinemeff.api.step_settings import StepSettings
from vinemeff.api.steps.step import Runner
from vinemeff.config.sections import DataConfig
from vinemeff.records import Ref

_CIS_PERMUTATIONS = 1000
_CIS_FALSE_ALARMS = 0.02


def analysis(run: Runner, settings: StepSettings, index: FamilyIndex) -> Ref[FamilyVerdict]:
    config = settings.config
    steps = _whole if config.test.cis_window is None else _cis
    tested = tuple(part for group in index.groups for part in steps(run, settings, group))
    by_chance = 0.0 if config.test.cis_window is None else _CIS_FALSE_ALARMS
    joining = JoinSettings(config.alpha, config.null_model.precision, by_chance, index.study)
    return run(
        DECIDE_FAMILIES, joining, JoinReads(tested, index.excluded, index.order), size_of(index)
    )


def size_of(index: FamilyIndex) -> Size:
    outcomes = sum(batch.n_outcomes for group in index.groups for batch in group.batches)
    return Size(study=index.study.n_features + 100 * outcomes)


def _whole(run: Runner, settings: StepSettings, group: SameSamples) -> list[Ref[Tested]]:
    config = settings.config
    index = group.index
    shared = graph.shared_steps(run, settings, index)
    data = DataConfig(missing=config.data.missing, window=config.data.window)
    config = replace(config, output="", data=data, test=replace(config.test, outcomes=()))
    study = replace(index.study, understood=(), notes=(), warnings=(), caveats=())
    own = WholeSettings(config, study, tuple(shard.layout for shard in index.shards))
    windows = tuple(part for shard in index.shards for part in shard.values)
    size = graph.largest_size(settings, index)
    known = (shared.labels, shared.curves, shared.meff)
    return [
        run(
            TRY_OUTCOMES,
            own,
            WholeReads(batch.outcomes, index.features, index.design, windows, *known),
            replace(size, columns=batch.n_outcomes),
            batch.name,
        )
        for batch in group.batches
    ]


def _cis(run: Runner, settings: StepSettings, group: SameSamples) -> list[Ref[Tested]]:
    config = settings.config
    index = group.index
    count = settings.config.audit.permutations
    assert config.test.cis_window is not None
    own = CisSettings(
        test=settings.marginal,
        distance=config.test.cis_window,
        transform=config.test.transform,
        calibrated=config.test.p_values != "model",
        min_maf=config.data.min_maf,
        alpha=config.alpha,
        precision=config.null_model.precision,
        permutations=_CIS_PERMUTATIONS if count == "auto" else count,
        seed=config.seed,
    )
    return [
        run(
            TRY_CIS_WINDOWS,
            own,
            CisReads(batch.outcomes, batch.variants, batch.windows, index.design),
            Size(index.study.n_samples, shard=batch.n_variants),
            batch.name,
        )
        for batch in group.batches
        if batch.variants
    ]
