"""Opening a study for its kind of test, and the stream of the features that this can test."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from vinemeff.config.settings import IndexSettings
from vinemeff.configure.derived import with_response
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.inventory import Checksummer
from vinemeff.data.results.tested import Tested
from vinemeff.data.tables.table import Table
from vinemeff.marginal import marginal_kind, marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.stand_in import for_any_outcome

if TYPE_CHECKING:
    from vinemeff.data.study import Study


def open_study(settings: IndexSettings, tables: tuple[Table | None, ...] = ()) -> "Study":
    from vinemeff.data.study import read_study

    return read_study(settings, marginal_kind(settings.marginal).needs, tables)


def screening_test(study: "Study", settings: IndexSettings) -> MarginalTest:
    """The test of a lone outcome. Otherwise one that leaves out what no outcome could test."""
    kind = marginal_kind(settings.marginal)
    outcomes = study.outcomes
    n_levels = outcomes.n_levels if outcomes else 0
    config = with_response(settings.marginal, n_levels, study.inputs.genotypes)
    marginal = marginal_kind(config).settings_from(config, settings.data.missing == "observed")
    design = Design(study.basis, modifier=study.covariates.modifier)
    lacks_outcome = kind.needs.outcome and not outcomes
    if settings.several_outcomes or lacks_outcome or not kind.computes_p_values:
        return for_any_outcome(marginal, design)
    response = Response(outcomes.values[0], levels=outcomes.levels[0]) if outcomes else None
    return marginal_test(marginal, design, response)


def tested_chunks(
    study: "Study",
    settings: IndexSettings,
    tested: Tested | None,
    summer: Checksummer | None,
) -> Iterator[Chunk]:
    from vinemeff.data.features import tested_features

    test = screening_test(study, settings)
    needs = marginal_kind(settings.marginal).needs
    for features, values in tested_features(
        study, settings, needs, test.hypotheses.untestable, tested, summer
    ):
        test.model.try_out(values)
        yield features, values
