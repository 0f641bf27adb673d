"""A study ready for testing: its samples, covariates, outcomes and kinship."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import OWN_KINSHIPS, DataConfig, MarginalConfig
from vinemeff.config.settings import FEWEST_FOR_VINE, DataNeeds, IndexSettings
from vinemeff.data.conditions import conditions
from vinemeff.data.design import Covariates, covariate_basis
from vinemeff.data.groups import require_subjects, warn_of_numbered_groups, warn_of_subjects
from vinemeff.data.kinship import GivenKinship, read_kinship, require_few_enough
from vinemeff.data.lists import listed_samples
from vinemeff.data.log import InputLog
from vinemeff.data.modifier import with_modifier
from vinemeff.data.opening import Inputs, open_inputs
from vinemeff.data.outcome_table import OutcomeTable
from vinemeff.data.outcomes import CodedOutcomes, find_outcomes, one_outcome, several_outcomes
from vinemeff.data.patterns import is_named
from vinemeff.data.screening import SampleSets
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted
from vinemeff.relatives import SparseKinship
from vinemeff.span import Span


@dataclass(frozen=True)
class Study:
    """`samples` are those of the data that are used. `outcomes` is None if there is none.

    The `variables` are the outcomes and covariates as they were read.
    """

    inputs: Inputs
    samples: Array
    covariates: Covariates
    basis: Span
    outcomes: CodedOutcomes | None
    kinship: Array | SparseKinship | None
    # A list of relatives, however long, says nothing of ancestry.
    kinship_lacks_ancestry: bool
    variables: list[Variable]
    log: InputLog

    @cached_property
    def ids(self) -> Array:
        return np.array(self.inputs.source.ids.labels(), dtype=object)[self.samples]

    @property
    def n_samples(self) -> int:
        return len(self.samples)

    @property
    def relatives(self) -> SparseKinship | None:
        return self.kinship if isinstance(self.kinship, SparseKinship) else None

    @cached_property
    def sample_sets(self) -> SampleSets | None:
        return SampleSets.of(self.outcomes.values) if self.outcomes else None


class _Selection:
    """The samples that remain. The others are logged with the first reason that they have."""

    def __init__(self, labels: list[str], log: InputLog) -> None:
        self._labels = np.array(labels)
        self._log = log
        self.samples = np.arange(len(labels))

    def drop(self, unusable: Array, reason: str) -> None:
        """`unusable` has an entry for each of the data's samples."""
        gone = unusable[self.samples]
        self._log.exclude("sample", self._labels[self.samples[gone]], reason)
        self.samples = self.samples[~gone]

    def require(self, needed: int, purpose: str, advice: str = "") -> None:
        if len(self.samples) < needed:
            reasons = self._log.reasons("sample").most_common()
            lost = "".join(f" Left out: {count:,} ({reason})." for reason, count in reasons)
            raise InputError(
                f"Too few samples: {purpose} needs at least {needed}, and there are "
                f"{counted(len(self.samples), 'usable sample')}.{lost}{advice}"
            )


def read_study(
    settings: IndexSettings, needs: DataNeeds, tables: Sequence[Table | None] = ()
) -> Study:
    """`tables`, the data first, stand in for the files that the settings would name."""
    data = settings.data
    log = InputLog()
    inputs = open_inputs(data, settings.test, tables, log)
    test = _with_matching_covariates(settings.test, inputs)
    selection = _listed_and_joined(inputs, data, log)

    # The phenotype that comes with genotypes is not one of those that another tool's results name.
    lacks_values = settings.several_outcomes and not (test.outcomes or data.outcomes)
    has_outcomes = needs.outcome and not lacks_values
    found = find_outcomes(inputs, data, test, needs, log) if has_outcomes else None
    variables = [
        inputs.variables.covariate(name, is_named(name, test.categorical))
        for name in test.covariates
    ]
    variables += conditions(test.condition, data.path, inputs.source)
    modifier = _modifier(test, inputs)
    if modifier:
        variables = [*(own for own in variables if own.name != modifier.name), modifier]
    subject = inputs.variables.subject(test.subject) if test.subject else None
    needed = [*variables, subject] if subject else variables
    _drop_without_values(selection, found, needed, settings.several_outcomes)
    kinship = _given_kinship(selection, inputs, settings, log)
    _drop_without_features(selection, inputs, data.missing)
    if test.has_own_kinship:
        require_few_enough(len(selection.samples))
    selection.require(needs.fewest_samples, "the test")

    samples = selection.samples
    covariates = Covariates.of(variables, samples, subject)
    if modifier:
        covariates = with_modifier(covariates, modifier, samples)
    basis = covariate_basis(covariates, log)
    if covariates.subjects is not None:
        require_subjects(str(test.subject), covariates.subjects, log)
    outcomes = None
    if needs.outcome and not settings.several_outcomes:
        selection.require(len(basis) + 3, "the test with these covariates")
    if found and needs.outcome:
        if settings.several_outcomes:
            outcomes = several_outcomes(found, samples, basis, test, needs.outcome, log)
        else:
            [only] = found.variables
            outcomes = one_outcome(only, samples, basis, test, needs, inputs.genotypes, log)
    if outcomes:
        measured = (*data.measured, *test.condition)
        warn_of_numbered_groups(covariates, basis, outcomes.values, measured, log)
    if not (test.subject or test.kinship):
        used = [*covariates.names, *test.event_columns, *(outcomes.names if outcomes else ())]
        columns = inputs.variables.labelling_columns([*used, *data.measured, *data.ignore])
        values = outcomes.values if outcomes else None
        warn_of_subjects(columns, samples, covariates, basis, values, log)
    if settings.vine_is_null:
        advice = " Set null_model.kind: rotation, to do without one."
        selection.require(FEWEST_FOR_VINE, "a vine", advice)
    matrix = kinship.among(samples, log) if kinship else None
    read = [*(found.variables if found else ()), *needed]
    lacks_ancestry = kinship is not None and isinstance(kinship.content, SparseKinship)
    return Study(inputs, samples, covariates, basis, outcomes, matrix, lacks_ancestry, read, log)


def _with_matching_covariates(test: MarginalConfig, inputs: Inputs) -> MarginalConfig:
    covariates = inputs.variables.expanded(test.covariates, test.never_covariates)
    return replace(test, covariates=covariates)


def _modifier(test: MarginalConfig, inputs: Inputs) -> Variable | None:
    if not test.interaction:
        return None
    is_categorical = is_named(test.interaction, test.categorical)
    return inputs.variables.covariate(test.interaction, is_categorical, "test.interaction")


def _listed_and_joined(inputs: Inputs, data: DataConfig, log: InputLog) -> _Selection:
    ids = inputs.source.ids
    options = TableOptions.of(data)
    selection = _Selection(ids.labels(), log)
    if data.keep:
        selection.drop(~listed_samples(data.keep, options, ids, log), "not in data.keep")
    if data.remove:
        selection.drop(listed_samples(data.remove, options, ids, log), "in data.remove")
    for sheet in inputs.sheets:
        selection.drop(sheet.rows < 0, f"not in {sheet.table.source.rpartition('/')[2]}")
    return selection


def _drop_without_values(
    selection: _Selection, outcomes: OutcomeTable | None, covariates: list[Variable], several: bool
) -> None:
    """A sample that only some outcomes lack stays in the study."""
    if outcomes:
        absent = np.all([np.isnan(outcome.values) for outcome in outcomes.variables], axis=0)
        name = outcomes.variables[0].name
        selection.drop(absent, "the outcomes are missing" if several else f"{name} is missing")
    for covariate in covariates:
        selection.drop(np.isnan(covariate.values), f"{covariate.name} is missing")


def _given_kinship(
    selection: _Selection, inputs: Inputs, settings: IndexSettings, log: InputLog
) -> GivenKinship | None:
    path = settings.test.kinship
    if not path or path in OWN_KINSHIPS:
        return None
    options = TableOptions.of(settings.data)
    kinship = read_kinship(path, options, inputs.source.ids, len(selection.samples), log)
    selection.drop(kinship.rows < 0, "not in the kinship matrix")
    return kinship


def _drop_without_features(selection: _Selection, inputs: Inputs, missing: str) -> None:
    strict = missing == "drop-samples"
    samples = selection.samples
    if not len(samples) or missing == "error" or (inputs.genotypes and not strict):
        return
    lacks_some = np.zeros(len(inputs.source.ids), dtype=bool)
    lacks_all = np.ones(len(inputs.source.ids), dtype=bool)
    for _, values in inputs.source.chunks(samples):
        gaps = np.isnan(values)
        gaps = gaps[~gaps.all(axis=1)]
        lacks_some[samples] |= gaps.any(axis=0)
        lacks_all[samples] &= gaps.all(axis=0)
    if strict:
        selection.drop(lacks_some, "a feature's value is missing")
    else:
        selection.drop(lacks_some & lacks_all, "every feature's value is missing")
