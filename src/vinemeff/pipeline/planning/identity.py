"""What a run depends on besides its settings: the input files and the code."""

import os
import sys
from importlib import machinery
from pathlib import Path

import vinemeff
from vinemeff.config.sections import OWN_KINSHIPS, Config, DataConfig
from vinemeff.data.formats import fileset
from vinemeff.data.kinship_files import files_beside
from vinemeff.data.regions import region_files
from vinemeff.data.results.metadata import results_files
from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import digest, sha256, short
from vinemeff.versions import package_versions


def code_digest(environment: Path | None = None) -> str:
    """Changes with any source file of the package, and with any library's version."""
    root = Path(vinemeff.__file__).parent
    sources = sorted(path for suffix in ("*.py", "*.j2") for path in root.rglob(suffix))
    files = {
        path.relative_to(root).as_posix(): sha256(path)
        for path in sources
        if path.relative_to(root).parts[0] != "workflow"
    }
    return short(digest([files, sha256(environment) if environment else package_versions()]))


def statistic_file(config: Config) -> str | None:
    """The source of a custom statistic, found without running it."""
    test = config.test
    if not isinstance(test.statistic, str):
        return None
    search = [test.statistic_folder or ".", *sys.path]
    spec = None
    for name in test.statistic.partition(":")[0].split("."):
        spec = machinery.PathFinder.find_spec(name, search)
        search = list((spec and spec.submodule_search_locations) or [])
    return spec.origin if spec else None


def input_files(config: Config) -> list[str]:
    """Those of a run of the workflow, which cannot do without data.path."""
    _require_data(config.data)
    return named_files(config)


def named_files(config: Config) -> list[str]:
    outcomes = config.data.results_by_outcome
    results = [path for outcome in outcomes for path in results_inputs(config, outcome)]
    return list(dict.fromkeys([*results, *data_inputs(config)]))


def results_inputs(config: Config, outcome: str) -> list[str]:
    """What is read together with another tool's results of this outcome."""
    data = config.data
    lists = [data.extract, data.exclude, *region_files(data.regions)]
    discovery = [data.discovery] if data.discovery else []
    return [*results_files([*data.results_by_outcome[outcome], *discovery]), *filter(None, lists)]


def _require_data(data: DataConfig) -> None:
    if data.results and not data.path:
        raise InputError(
            "data.path is not set. The threshold for data.results depends on how their features "
            "are correlated, so name the genotypes or the table that were tested, or a reference "
            "panel."
        )
    if not data.path:
        raise InputError(
            "data.path is not set. Name your data in config.yaml or with --set data.path=FILE. "
            "`vinemeff init` writes an example."
        )


def data_inputs(config: Config) -> list[str]:
    data = config.data
    test = config.test
    files = [file for path in data.path for file in fileset(path)]
    others = [*data.samples, config.blocks.path, test.mu, test.sd]
    others += [data.outcomes, data.keep, data.remove, data.extract, data.exclude]
    others += region_files(data.regions)
    if test.kinship not in (None, *OWN_KINSHIPS):
        others += [test.kinship, *files_beside(str(test.kinship))]
    return list(
        dict.fromkeys(f for f in [*files, *others, statistic_file(config)] if isinstance(f, str))
    )


def new_run_id() -> str:
    return os.urandom(8).hex()
