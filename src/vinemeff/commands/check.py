"""vinemeff check"""

from collections.abc import Sequence
from pathlib import Path

from vinemeff.commands.run import default_config
from vinemeff.config_file import load_config
from vinemeff.data.study import Study
from vinemeff.pipeline.identity import input_files
from vinemeff.report.wording import labelled


def check(config: Path | None, overrides: Sequence[str]) -> int:
    settings = load_config(default_config(config), overrides)
    input_files(settings)
    study = Study(settings)
    for _ in study.tested_chunks():
        pass
    warnings = [("Warning", warning) for warning in study.remarks.warnings]
    for line in [*study.understanding().lines(), *warnings]:
        print(labelled(*line))
    return 0
