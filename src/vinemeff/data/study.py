"""A study ready for testing: its samples, its design, and the features that can be tested."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.settings import FEWEST_FOR_VINE, DataNeeds, Findings, IndexSettings
from vinemeff.data.coding import coded_outcome, transformed
from vinemeff.data.design import (
    covariate_basis,
    explained_features,
    is_explained,
    query_numbered_groups,
    strata_of,
)
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.protocol import Chunk, DataFile, Reading
from vinemeff.data.joins import join_sheets
from vinemeff.data.kinship import read_kinship, require_few_enough, require_markers
from vinemeff.data.lists import (
    listed_features,
    listed_samples,
    listed_variants,
    require_exclusions,
    unlisted,
)
from vinemeff.data.log import InputLog, require_features
from vinemeff.data.opening import open_data
from vinemeff.data.outcomes import OutcomeList, read_outcomes
from vinemeff.data.patterns import is_named
from vinemeff.data.per_feature import read_numbers, unique_names
from vinemeff.data.sample_tables import Sheet, read_sheet
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.data.understanding import Understanding, tested_line
from vinemeff.data.variables import Variable, Variables
from vinemeff.data.variants import too_rare, with_names
from vinemeff.errors import InputError, counted, examples

# For each reason, which of these features have to be left out.
Screen = Callable[[Array], dict[str, Array]]


class Study:
    """`tables`, the data first, stand in for the files that the settings would name.

    Of several outcomes it only reads the values. `lacking` marks samples that some of those lack.
    """

    def __init__(
        self,
        settings: IndexSettings,
        needs: DataNeeds,
        tables: Sequence[Table] = (),
        lacking: Array | None = None,
    ) -> None:
        self._data = settings.data
        self._test = settings.test
        self._needs = needs
        self.log = InputLog()
        self._options = TableOptions.of(settings.data)
        self._missing = self._incomplete = self._tested = 0
        variables = self._open(tables)
        if any("*" in name for name in self._test.covariates):
            taken = [name for name in (self._test.outcome, *self._test.outcomes) if name]
            found = (variables.matching(name, taken) for name in self._test.covariates)
            self._test = replace(self._test, covariates=tuple(dict.fromkeys(chain(*found))))
            self.log = InputLog()
            variables = self._open(tables)  # Those columns are no features after all.
        self._labels = np.array(self._source.ids.labels())
        self._samples = np.arange(len(self._labels))
        self._apply_lists()
        for sheet in self._sheets:
            name = sheet.table.source.rpartition("/")[2]
            self._drop(sheet.rows[self._samples] < 0, f"not in {name}")
        named = self._test.covariates
        self.outcomes = self._several_outcomes(variables, lacking)
        single = needs.outcome and not self.outcomes
        outcome = variables.outcome(self._test.outcome, named) if single else None
        covariates = self._covariates = [
            variables.covariate(name, is_named(name, self._test.categorical)) for name in named
        ]
        for variable in filter(None, [outcome, *covariates]):
            self._drop(np.isnan(variable.values[self._samples]), f"{variable.name} is missing")
        given = None
        if self._test.kinship and self._test.kinship != "genotypes":
            require_few_enough(self.n_samples)
            given = read_kinship(self._test.kinship, self._options, self._source.ids, self.log)
            self._drop(given.rows[self._samples] < 0, "not in the kinship matrix")
        self._drop_incomplete_samples()
        if self._test.kinship:
            require_few_enough(self.n_samples)
        self._require_samples(needs.fewest_samples, "the test")
        self.kinship = given.among(self._samples) if given else None
        self.basis = covariate_basis(covariates, self._samples, self.log)
        self.strata = strata_of(covariates, self._samples)
        query_numbered_groups(covariates, self._samples, self._data.measured, self.log)
        self.outcome = None
        self.n_levels = 0
        self._direction = self.outcomes.description() if self.outcomes else None
        if outcome:
            self._require_samples(len(self.basis) + 3, "the test with these covariates")
            coded = coded_outcome(outcome, self._samples, self._test, needs.outcome, self.genotypes)
            self.outcome = transformed(coded.values, self.basis, self._test.transform)
            self._direction = coded.direction
            self.n_levels = coded.n_levels
            if self.n_levels <= 2 and is_explained(self.outcome, self.basis):
                raise InputError(f"test.covariates explain the outcome {outcome.name!r} fully.")
            self.log.notes.append(f"The outcome is {self._direction}")
        if settings.vine_is_null:
            self._require_samples(
                FEWEST_FOR_VINE,
                "a vine",
                " Set null_model.kind: rotation, to do without one.",
            )

    @property
    def n_samples(self) -> int:
        return len(self._samples)

    def coded(self, outcome: Variable) -> Array:
        """One of several outcomes as numbers, in the study's samples."""
        values = outcome.values[self._samples]
        seen = ~np.isnan(values)
        if len(np.unique(values[seen])) > 1 and (outcome.levels or self._test.reference):
            test = self._test if outcome.levels else replace(self._test, reference=None)
            coded = coded_outcome(outcome, self._samples[seen], test, "any", genotypes=True)
            values[seen] = coded.values
            self.log.notes += [f"One outcome is {coded.direction}"] * bool(outcome.levels)
        return values

    def without(self, samples: Array) -> Array:
        """A mark on some of the study's samples, as `lacking` takes it."""
        return np.isin(np.arange(len(self._labels)), self._samples[samples])

    def _several_outcomes(self, variables: Variables, lacking: Array | None) -> OutcomeList | None:
        if self._data.outcomes:
            found = read_outcomes(
                self._data.outcomes, self._data, self._source.ids, self.genotypes, self.log
            )
            if found.places is None:
                found = replace(found, variables=list(map(variables.as_outcome, found.variables)))
            if self._data.samples and not self._test.covariates:
                self.log.warnings.append(
                    'data.samples is not used. To adjust for all of it, set test.covariates: "*".'
                )
        elif self._test.outcomes:
            found = OutcomeList([variables.outcome(name, ()) for name in self._test.outcomes])
        else:
            return None
        absent = np.all([np.isnan(variable.values) for variable in found.variables], axis=0)
        absent = absent if lacking is None else absent | lacking
        self._drop(absent[self._samples], "the outcomes are missing")
        return found

    def findings(self) -> Findings:
        """What there is to say about the data, once the features have been read."""
        return Findings(
            n_samples=self.n_samples,
            n_features=self._tested,
            n_missing=self._missing,
            n_incomplete=self._incomplete,
            n_covariates=len(self.basis),
            n_levels=self.n_levels,
            n_dependence=self.n_samples,
            genotypes=self.genotypes,
            understood=tuple(self.understanding().lines()),
            notes=tuple(self.log.notes),
            warnings=tuple(self.log.warnings),
            caveats=tuple(self.log.caveats),
        )

    def understanding(self) -> Understanding:
        """The features are counted once they have been read."""
        ids = self._source.ids
        return Understanding(
            data=self._description,
            ids=f"{ids.origin} of {ids.source}: {examples(ids.individual, 3)}."
            if ids.origin
            else "none.",
            joins=tuple(sheet.description for sheet in self._sheets),
            outcome=self._direction,
            covariates=self._covariate_line(),
            tested=tested_line(self._tested, self.genotypes, self.n_samples, self.log.excluded()),
        )

    def _covariate_line(self) -> str | None:
        shown = self._covariates if len(self._covariates) <= 12 else self._covariates[:3]
        more = len(self._covariates) - len(shown)
        return "; ".join([*map(self._coding, shown), *[f"and {more:,} more"] * bool(more)]) or None

    def _coding(self, covariate: Variable) -> str:
        levels = len(np.unique(covariate.values[self._samples]))
        coding = "a number" if covariate.levels is None else counted(levels, "level")
        return f"{covariate.name} ({coding})"

    def tested_chunks(self, untestable: Screen = lambda _: {}) -> Iterator[Chunk]:
        """The features that can be tested; for z and t, with null mean 0 and, for z, sd 1."""
        self._tested = 0
        lists = self.variant_lists() if self.genotypes else []
        for described, values in self._source.chunks(self._samples):
            described = _identifiable(described, self.genotypes)
            names = described["feature"].to_numpy()
            lists = lists or self._feature_lists(names)
            unfit = unlisted(names, *lists) | self._screen(values)
            for reason, rows in untestable(values).items():
                unfit[reason] = unfit.get(reason, False) | rows
            keep = self.log.screen(names, unfit)
            if not keep.any():
                continue
            if self._needs.standardised:
                values = self._standardised(values, described["feature"].tolist(), keep)
            if not keep.all():
                described = described[keep]
                values = values[keep]
            if self._test.kinship == "genotypes" and not self.genotypes:
                require_markers(names[keep], values)
            if missing := int(np.count_nonzero(np.isnan(values))):
                self._refuse_missing(described, values)
                self._missing += missing
                self._incomplete += int(np.isnan(values.sum(axis=1)).sum())
            self._tested += len(values)
            yield described, values
        require_features(self._tested, excluded := self.log.excluded())
        if self._data.exclude:
            require_exclusions(self._data.exclude, excluded["reason"])

    def variant_lists(self) -> list[set[str] | None]:
        """The names in data.extract and in data.exclude."""
        return [
            listed_variants(path, self._options, self.log) if path else None
            for path in (self._data.extract, self._data.exclude)
        ]

    def _feature_lists(self, features: Array) -> list[set[str] | None]:
        return [
            listed_features(path, self._options, features.tolist(), self.log) if path else None
            for path in (self._data.extract, self._data.exclude)
        ]

    def columns(self) -> list[tuple[int, Array]]:
        """For each file, the number of its samples, and the places of the study's among them."""
        everyone = len(self._labels)
        samples = self._samples
        return [(everyone, samples if got is None else got[samples]) for got in self._source.orders]

    def _apply_lists(self) -> None:
        def listed(path: str) -> Array:
            found = listed_samples(path, self._options, self._source.ids, self.log)
            return found[self._samples]

        if self._data.keep:
            self._drop(~listed(self._data.keep), "not in data.keep")
        if self._data.remove:
            self._drop(listed(self._data.remove), "in data.remove")

    def _open(self, tables: Sequence[Table]) -> Variables:
        data = self._data
        named = (self._test.outcome, *self._test.outcomes, *self._test.covariates)
        wanted = tuple(name for name in named if name)
        options = replace(self._options, header=data.header, sheet=data.sheet)
        # With genotypes, the only workbook that data.sheet can mean is a sample table.
        own_sheet = data.sheet if any(map(genotype_format, data.path)) else None
        for_sheets = replace(options, header=None, sheet=own_sheet, wanted=wanted)
        sheets = [read_sheet(path, for_sheets) for path in data.samples]
        sheets += map(Sheet.of, tables[1:])
        reading = Reading(data, frozenset(wanted), [sheet.table for sheet in sheets], self.log)
        files = [DataFile(path, options) for path in data.path]
        files = [DataFile(table.source, options, table) for table in tables[:1]] or files
        self._source, format, self._description = open_data(files, reading)
        self.genotypes = format.genotypes
        self._sheets = join_sheets(sheets, self._source, self.genotypes, reading)
        return Variables(self._source, self._sheets, self.genotypes, reading)

    def _drop(self, unusable: Array, reason: str) -> None:
        self.log.exclude("sample", self._labels[self._samples[unusable]], reason)
        self._samples = self._samples[~unusable]

    def _drop_incomplete_samples(self) -> None:
        strict = self._data.missing == "drop-samples"
        if not self.n_samples or (self.genotypes and not strict):
            return
        some = np.zeros(self.n_samples, dtype=bool)
        every = np.ones(self.n_samples, dtype=bool)
        for _, values in self._source.chunks(self._samples):
            missing = np.isnan(values)
            missing = missing[~missing.all(axis=1)]
            some |= missing.any(axis=0)
            every &= missing.all(axis=0)
        if strict:
            self._drop(some, "a feature's value is missing")
        elif self._data.missing != "error":
            self._drop(some & every, "every feature's value is missing")

    def _require_samples(self, needed: int, purpose: str, advice: str = "") -> None:
        if self.n_samples < needed:
            reasons = self.log.excluded().query("kind == 'sample'")["reason"].value_counts()
            lost = "".join(f" Left out: {count:,} ({reason})." for reason, count in reasons.items())
            raise InputError(
                f"Too few samples: {purpose} needs at least {needed}, and there are "
                f"{counted(self.n_samples, 'usable sample')}.{lost}{advice}"
            )

    def _screen(self, values: Array) -> dict[str, Array]:
        lowest = np.fmin.reduce(values, axis=1)
        highest = np.fmax.reduce(values, axis=1)
        unfit = {
            "all values missing": np.isnan(lowest),
            "constant": highest - lowest <= 1e-14 * np.abs(highest),
        }
        if self.genotypes:
            called = (values == values).view(np.uint8).sum(axis=1, dtype=np.int32)
            count = np.fmax(values, 0).sum(axis=1).astype(np.float64)
            unfit |= too_rare(called, count, self._data.min_maf)
        if len(self.basis):
            unfit["explained fully by the covariates"] = explained_features(values, self.basis)
        return unfit

    def _standardised(self, values: Array, names: list[str], keep: Array) -> Array:
        def per_feature(key: str) -> Array:
            setting = getattr(self._test, key)
            if not isinstance(setting, str):
                return np.full((1, 1), setting)
            options = replace(self._options, missing=())
            return read_numbers(setting, names, f"test.{key}", [key], options)[:, None]

        sd = per_feature("sd")
        if np.any((sd[:, 0] <= 0) & keep):
            name = names[int(np.argmax((sd[:, 0] <= 0) & keep))]
            raise InputError(f"test.sd: the value for {name!r} is not positive.")
        return (values - per_feature("mu")) / np.where(sd > 0, sd, 1)

    def _refuse_missing(self, described: pd.DataFrame, values: Array) -> None:
        complete = self._needs.complete
        if complete or self._data.missing == "error":
            feature, sample = np.argwhere(np.isnan(values))[0]
            advice = (
                "This statistic needs complete data: set data.missing: drop-samples."
                if complete
                else "Set data.missing to observed, mean or drop-samples to go on."
            )
            raise InputError(
                f"The value of {described['feature'].iloc[feature]!r} is missing for sample "
                f"{str(self._labels[self._samples[sample]])!r}. {advice}"
            )


def _identifiable(described: pd.DataFrame, genotypes: bool) -> pd.DataFrame:
    """Variants arrive in chunks, so their repeated names are told apart once all are known."""
    if genotypes:
        return with_names(described)
    named = described.assign(feature=unique_names(described["feature"]))
    return named.drop(columns=["start", "end"], errors="ignore")  # Only a cis window needs them.
