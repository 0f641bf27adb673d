"""vinemeff check"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from vinemeff.cli.paths import as_given
from vinemeff.cli.run import default_config
from vinemeff.config.sections import Config
from vinemeff.config.settings import Counts
from vinemeff.configure.resolve import for_outcome, for_results, load_config
from vinemeff.data.per_feature import all_features
from vinemeff.data.understanding import SAMPLE_IDS, findings
from vinemeff.errors import examples
from vinemeff.families.opening import open_study, screening_test, tested_chunks
from vinemeff.marginal.kind import MarginalTest
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.report.wording import labelled
from vinemeff.steps.evidence.judging import matched
from vinemeff.steps.gather_results import AllResults
from vinemeff.steps.graph.study import Fingerprints, all_results
from vinemeff.steps.index_input import index_settings


def check(config: Path | None, overrides: Sequence[str]) -> int:
    config = default_config(config)
    with as_given(config, overrides) as folders:
        for label, text in _lines(load_config(config, overrides)):
            print(labelled(label, folders.changed(text)))
    return 0


def _lines(settings: Config) -> list[tuple[str, str]]:
    input_files(settings)
    with scratch_runner() as run:
        results = all_results(run, settings, Fingerprints()) if settings.data.results else None
        if results:
            settings = for_results(settings, results.terms)
        indexing = index_settings(settings)
        study = open_study(indexing)
        chunks = tested_chunks(study, indexing, results.tested.load() if results else None, None)
        features = all_features([described for described, _ in chunks])
        test = screening_test(study, indexing)
        found = findings(study, Counts(len(features)), test.hypotheses.terms)
        for_outcome(settings, found)
        lines = [*found.understood, *(_of_results(results, features, test) if results else ())]
    ids = study.inputs.source.ids
    for number, (label, text) in enumerate(lines):
        if label == SAMPLE_IDS and ids.origin:  # Only here, since this is never stored.
            lines[number] = label, f"{text.removesuffix('.')}: {examples(ids.individual, 3)}."
    return [*lines, *(("Warning", warning) for warning in found.warnings)]


def _of_results(
    results: AllResults, features: pd.DataFrame, test: MarginalTest
) -> Iterator[tuple[str, str]]:
    for outcome, own in results.by_outcome.items():
        found = matched(own, features, test)
        whose = f"For {outcome!r}: " if outcome else ""
        yield "Results", whose + " ".join([found.account.description, *found.account.notes])
        yield "Matched", found.matches.counts.described()
        yield from (("Warning", warning) for warning in found.account.warnings)
