"""vinemeff check"""

from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.run import default_config
from vinemeff.config.settings import Counts
from vinemeff.configure.resolve import for_outcome, load_config
from vinemeff.data.per_feature import all_features
from vinemeff.data.results.matching import best_reading
from vinemeff.data.results.reader import read_result_rows
from vinemeff.data.understanding import findings
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.report.wording import labelled
from vinemeff.steps.index_input import index_settings, open_study, screening_test, tested_chunks
from vinemeff.steps.read_results import results_settings


def check(config: Path | None, overrides: Sequence[str]) -> int:
    settings = load_config(default_config(config), overrides)
    input_files(settings)
    results = read_result_rows(results_settings(settings)) if settings.data.results else None
    indexing = index_settings(settings)
    study = open_study(indexing)
    chunks = tested_chunks(study, indexing, results.tested if results else None)
    features = all_features([described for described, _ in chunks])
    found = findings(study, Counts(len(features)), screening_test(study, indexing).hypotheses.terms)
    for_outcome(settings, found)
    lines = list(found.understood)
    warnings = list(found.warnings)
    if results:
        best, matches = best_reading((reading.rows for reading in results.possible), features)
        account = results.possible[best].account
        lines.append(("Results", " ".join([account.description, *account.notes])))
        lines.append(("Matched", matches.counts.described()))
        warnings += account.warnings
    for line in [*lines, *(("Warning", warning) for warning in warnings)]:
        print(labelled(*line))
    return 0
