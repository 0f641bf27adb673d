"""vinemeff check"""

from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.run import default_config
from vinemeff.config.settings import Counts
from vinemeff.configure.resolve import for_outcome, load_config
from vinemeff.data.understanding import findings
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.report.wording import labelled
from vinemeff.steps.index_input import index_settings, open_study, tested_chunks


def check(config: Path | None, overrides: Sequence[str]) -> int:
    settings = load_config(default_config(config), overrides)
    input_files(settings)
    indexing = index_settings(settings)
    study = open_study(indexing)
    features = sum(len(values) for _, values in tested_chunks(study, indexing))
    found = findings(study, Counts(features))
    for_outcome(settings, found.n_levels)
    warnings = [("Warning", warning) for warning in found.warnings]
    for line in [*found.understood, *warnings]:
        print(labelled(*line))
    return 0
