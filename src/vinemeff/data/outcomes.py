"""A study's outcomes: finding them, and turning them into numbers. One is a list of one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig, MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.data.coding import coded_outcome
from vinemeff.data.design import explained_features, is_explained
from vinemeff.data.log import InputLog
from vinemeff.data.opening import Inputs
from vinemeff.data.outcome_table import OutcomeTable, read_outcomes
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted, examples

_SPARE_SAMPLES = 5


@dataclass(frozen=True)
class CodedOutcomes:
    """`values` has a row for each, over the study's samples, with NaN in the gaps.

    `n_levels` is that of a lone outcome, and zero for a quantity. `places` are for cis windows.
    """

    names: list[str]
    values: Array
    description: str
    n_levels: int = 0
    places: pd.DataFrame | None = None


def find_outcomes(
    inputs: Inputs, data: DataConfig, test: MarginalConfig, needs: DataNeeds, log: InputLog
) -> OutcomeTable | None:
    """The table of data.outcomes, the columns that the settings name, or the usual phenotype."""
    variables = inputs.variables
    if names := [name for name in (test.outcome, *test.outcomes) if name]:
        return OutcomeTable(list(map(variables.outcome, names)))
    if not data.outcomes:
        usual = variables.usual_outcome(test.covariates, needs.usual_outcome)
        return OutcomeTable([usual]) if usual else None
    table = read_outcomes(data.outcomes, data, inputs.source.ids, inputs.genotypes, log)
    if data.samples and not test.covariates:
        log.warnings.append(
            'data.samples is not used. To adjust for all of it, set test.covariates: "*".'
        )
    if table.places is not None:  # Genes, to which PLINK's codes do not apply.
        return table
    return replace(table, variables=list(map(variables.as_outcome, table.variables)))


def one_outcome(
    outcome: Variable,
    samples: Array,
    basis: Array,
    test: MarginalConfig,
    needs: DataNeeds,
    genotypes: bool,
    log: InputLog,
) -> CodedOutcomes:
    """Whatever is wrong with a lone outcome stops the run."""
    coded = coded_outcome(outcome, samples, test, str(needs.outcome), only_two_levels=genotypes)
    if coded.n_levels <= 2 and is_explained(coded.values, basis):
        raise InputError(f"test.covariates explain the outcome {outcome.name!r} fully.")
    description = coded.direction
    if needs.usual_outcome == "if clear":
        description = (
            f"{outcome.name!r} of {outcome.source}. The tests are taken to be of this "
            "one, in the samples that have it. If they are not, name theirs in test.outcome."
        )
    log.notes.append(f"The outcome is {description}")
    return CodedOutcomes([outcome.name], coded.values[None], description, coded.n_levels)


def several_outcomes(
    table: OutcomeTable,
    samples: Array,
    basis: Array,
    test: MarginalConfig,
    needed: str,
    log: InputLog,
) -> CodedOutcomes:
    """Those that cannot be tested are left out."""
    names = np.array([variable.name for variable in table.variables], dtype=object)
    values = np.array([_coded(one, samples, test, needed, log) for one in table.variables])
    seen = ~np.isnan(values)
    unfit = {
        "observed in too few samples": seen.sum(axis=1) < len(basis) + _SPARE_SAMPLES,
        "constant": np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1),
        "explained fully by the covariates": seen.all(axis=1) & explained_features(values, basis),
    }
    usable = log.screen(names, unfit, "outcome")
    if not usable.any():
        raise InputError("No outcome is left to test: each is constant, or has too few values.")
    source = table.variables[0].source
    return CodedOutcomes(
        names=names[usable].tolist(),
        values=values[usable],
        description=f"{counted(len(names), 'outcome')} of {source}: {examples(names, 3)}.",
        places=None if table.places is None else table.places[usable],
    )


def _coded(
    outcome: Variable, samples: Array, test: MarginalConfig, needed: str, log: InputLog
) -> Array:
    values = outcome.values[samples]
    seen = ~np.isnan(values)
    distinct = len(np.unique(values[seen]))
    has_levels = outcome.levels or outcome.name in test.categorical
    is_quantity = needed == "any" and not has_levels and distinct > 2
    if distinct < 2 or is_quantity:
        return values
    levels = [level.casefold() for level in outcome.as_levels().levels or ()]
    if not outcome.levels and str(test.reference).casefold() not in levels:
        test = replace(test, reference=None)  # It is meant for other outcomes.
    if needed == "any" and distinct > 2:
        raise InputError(
            f"test.outcome: {outcome.name!r} must be numeric or have two levels, but it has "
            f"{distinct:,}. For a table whose outcomes all name groups, set test.kind: anova."
        )
    coded = coded_outcome(outcome, samples[seen], test, needed, only_two_levels=needed != "levels")
    values[seen] = coded.values
    if outcome.levels:
        log.notes.append(f"One outcome is {coded.direction}")
    return values
