"""A study's outcomes: finding them, and turning them into numbers. One is a list of one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vinemeff.arrays import Array, has_two_values
from vinemeff.config.sections import DataConfig, MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.data.coding import CodedOutcome, coded_outcome
from vinemeff.data.design import explained_features, is_explained
from vinemeff.data.events import signed_ranks
from vinemeff.data.headers import is_control_name, is_event_name, is_time_name
from vinemeff.data.log import InputLog
from vinemeff.data.opening import Inputs
from vinemeff.data.outcome_table import OutcomeTable, read_outcomes
from vinemeff.data.variables import Variable, Variables
from vinemeff.errors import InputError, counted, examples
from vinemeff.span import Span

# A judgement: so many samples beyond the covariates leave a t test three degrees of freedom.
_SPARE_SAMPLES = 5
# A judgement: an outcome with so few values is more likely set by the study than measured.
_MOST_STEPS = 12


@dataclass(frozen=True)
class CodedOutcomes:
    """`values` has a row for each, over the study's samples, with NaN in the gaps.

    `levels` names each one's groups, of which a quantity has none. `n_levels` counts those of a
    lone outcome. `places` are for tests in cis.
    """

    names: list[str]
    values: Array
    description: str
    levels: list[tuple[str, ...]]
    n_levels: int = 0
    places: pd.DataFrame | None = None

    def terms(self) -> Array:
        """A row for each outcome, or for each group of a lone one that has several."""
        if self.n_levels <= 2:
            return self.values
        return (self.values == np.unique(self.values)[:, None]).astype(float)


def find_outcomes(
    inputs: Inputs, data: DataConfig, test: MarginalConfig, needs: DataNeeds, log: InputLog
) -> OutcomeTable | None:
    """The table of data.outcomes, the columns that the settings name, or the usual phenotype."""
    variables = inputs.variables
    names = [name for name in (test.outcome, *test.outcomes) if name]
    if test.event:
        return OutcomeTable(list(_times_to_events(variables, names, test)))
    if names:
        return OutcomeTable([variables.outcome(name, needs.is_count) for name in names])
    if not data.outcomes:
        usual = variables.usual_outcome(test.covariates, needs.usual_outcome, needs.is_count)
        return OutcomeTable([usual]) if usual else None
    table = read_outcomes(data.outcomes, data, inputs.source.ids, inputs.genotypes, log)
    if data.samples and not test.covariates:
        log.warnings.append(
            'data.samples is not used. To adjust for all of it, set test.covariates: "*".'
        )
    if table.places is not None:  # Genes, to which PLINK's codes do not apply.
        return table
    outcomes = [variables.as_outcome(one, needs.is_count) for one in table.variables]
    return replace(table, variables=outcomes)


def _times_to_events(
    variables: Variables, names: list[str], test: MarginalConfig
) -> Iterator[Variable]:
    for name, event, column in zip(names, test.event, test.event_columns, strict=True):
        time = variables.column(name, "test.outcome")
        yield signed_ranks(time, variables.column(column, "test.event"), event)


def one_outcome(
    outcome: Variable,
    samples: Array,
    basis: Span,
    test: MarginalConfig,
    needs: DataNeeds,
    genotypes: bool,
    log: InputLog,
) -> CodedOutcomes:
    """Whatever is wrong with a lone outcome stops the run."""
    coded = coded_outcome(outcome, samples, test, str(needs.outcome), only_two_levels=genotypes)
    if len(coded.levels) <= 2 and is_explained(coded.values, basis):
        raise InputError(f"test.covariates explain the outcome {outcome.name!r} fully.")
    if not genotypes:
        _warn_of_another_question(outcome.name, coded, test, log)
    description = coded.direction
    if needs.usual_outcome == "if clear":
        description = (
            f"{outcome.name!r} of {outcome.source}. The tests are taken to be of this "
            "one, in the samples that have it. If they are not, name theirs in test.outcome."
        )
    log.notes.append(f"The outcome is {description}")
    return CodedOutcomes(
        [outcome.name], coded.values[None], description, [coded.levels], len(coded.levels)
    )


def _warn_of_another_question(
    name: str, coded: CodedOutcome, test: MarginalConfig, log: InputLog
) -> None:
    """Where a default is likely to test something else than was meant."""
    controls = [level for level in coded.levels[1:] if is_control_name(level)]
    if controls and "dunnett" in map(str.casefold, test.contrasts) and not test.reference:
        log.warnings.append(
            f"Each group was compared with {coded.levels[0]!r}, the first in sorted order. If the "
            f"control is {controls[0]!r}, set test.reference."
        )
    is_stepped = not coded.levels and len(np.unique(coded.values)) <= _MOST_STEPS
    if is_stepped and test.interaction and test.response == "auto" and not test.kinship:
        log.warnings.append(
            f"The model explains {name!r} by each feature and its interaction. If {name!r} is a "
            "dose or a time, whose effect on the features is meant, set test.response: feature."
        )


def several_outcomes(
    table: OutcomeTable,
    samples: Array,
    basis: Span,
    test: MarginalConfig,
    needed: str,
    log: InputLog,
) -> CodedOutcomes:
    """Those that cannot be tested are left out."""
    names = np.array([variable.name for variable in table.variables], dtype=object)
    coded = [_coded(one, samples, test, needed, log) for one in table.variables]
    values = np.array([one.values for one in coded])
    seen = ~np.isnan(values)
    unfit = {
        "observed in too few samples": seen.sum(axis=1) < len(basis) + _SPARE_SAMPLES,
        "constant": np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1),
        "explained fully by the covariates": seen.all(axis=1) & explained_features(values, basis),
    }
    usable = log.screen(names, unfit, "outcome")
    if not usable.any():
        raise InputError("No outcome is left to test: each is constant, or has too few values.")
    if not test.event:
        _warn_of_censored_times(names[usable], values[usable], log)
    source = table.variables[0].source
    return CodedOutcomes(
        names=names[usable].tolist(),
        values=values[usable],
        description=f"{counted(len(names), 'outcome')} of {source}: {examples(names, 3)}.",
        levels=[coded[row].levels for row in np.flatnonzero(usable)],
        places=None if table.places is None else table.places[usable],
    )


def _warn_of_censored_times(names: Array, values: Array, log: InputLog) -> None:
    is_binary = has_two_values(values)
    is_time = ~is_binary & (np.fmin.reduce(values, axis=1) >= 0)
    times = list(filter(is_time_name, names[is_time]))
    events = list(filter(is_event_name, names[is_binary]))
    if times and events:
        log.warnings.append(
            f"{times[0]!r} and {events[0]!r} look like a time to an event, but each was tested as "
            f"an outcome of its own. For Cox's model, set test.outcome: {times[0]} and "
            f"test.event: {events[0]}."
        )


def _coded(
    outcome: Variable, samples: Array, test: MarginalConfig, needed: str, log: InputLog
) -> CodedOutcome:
    values = outcome.values[samples]
    seen = ~np.isnan(values)
    distinct = len(np.unique(values[seen]))
    has_levels = outcome.levels or outcome.name in test.categorical
    is_quantity = needed == "any" and not has_levels and distinct > 2
    if distinct < 2 or (is_quantity and not outcome.event):
        return CodedOutcome(values, (), "")
    levels = [level.casefold() for level in outcome.as_levels().levels or ()]
    if not outcome.levels and str(test.reference).casefold() not in levels:
        test = replace(test, reference=None)  # It is meant for other outcomes.
    if needed == "any" and distinct > 2 and not outcome.event:
        raise InputError(
            f"test.outcome: {outcome.name!r} must be numeric or have two levels, but it has "
            f"{distinct:,}. For a table whose outcomes all name groups, set test.kind: anova."
        )
    coded = coded_outcome(outcome, samples[seen], test, needed, only_two_levels=needed != "levels")
    values[seen] = coded.values
    if outcome.levels or outcome.event:
        log.notes.append(f"One outcome is {coded.direction}")
    return replace(coded, values=values)
