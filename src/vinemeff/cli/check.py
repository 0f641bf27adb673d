"""vinemeff check"""

from collections.abc import Sequence
from pathlib import Path

from vinemeff.api.configure import for_outcome, load_config
from vinemeff.api.step_settings import StepSettings
from vinemeff.api.steps.indexing import open_study, tested_chunks
from vinemeff.cli.run import default_config
from vinemeff.pipeline.planning.identity import input_files
from vinemeff.report.wording import labelled


def check(config: Path | None, overrides: Sequence[str]) -> int:
    settings = load_config(default_config(config), overrides)
    input_files(settings)
    indexing = StepSettings(settings).index()
    study = open_study(indexing)
    for _ in tested_chunks(study, indexing):
        pass
    for_outcome(settings, study.n_levels)
    warnings = [("Warning", warning) for warning in study.log.warnings]
    for line in [*study.understanding().lines(), *warnings]:
        print(labelled(*line))
    return 0
