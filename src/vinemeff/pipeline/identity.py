"""What a run depends on besides its settings: the input files and the code."""

import os
import platform
import sys
from functools import cache
from importlib import machinery, metadata
from pathlib import Path

import vinemeff
from vinemeff.data.formats import fileset
from vinemeff.errors import InputError
from vinemeff.pipeline.files import digest, sha256, short
from vinemeff.pipeline.plan import Plan
from vinemeff.settings import Settings

_LIBRARIES = (
    "numpy", "scipy", "pandas", "pyarrow", "pyvinecopulib", "bed-reader", "pgenlib", "cyvcf2",
    "matplotlib", "snakemake",
)  # fmt: skip
# Larger inputs are not read just to learn that they are unchanged.
_LARGEST_HASHED = 2**23


@cache
def package_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"vinemeff": vinemeff.__version__, "python": platform.python_version(), **libraries}


def code_digest() -> str:
    """Changes with any source file of the package, and with any library's version."""
    root = Path(vinemeff.__file__).parent
    sources = sorted(path for suffix in ("*.py", "*.j2") for path in root.rglob(suffix))
    files = {
        path.relative_to(root).as_posix(): sha256(path)
        for path in sources
        if path.relative_to(root).parts[0] != "workflow"
    }
    return short(digest([files, package_versions()]))


def statistic_file(config: Settings) -> str | None:
    """The source of a custom statistic, found without running it."""
    test = config["test"]
    if not test["statistic"]:
        return None
    search, spec = [test["statistic_folder"], *sys.path], None
    for name in test["statistic"].partition(":")[0].split("."):
        spec = machinery.PathFinder.find_spec(name, search)
        search = list((spec and spec.submodule_search_locations) or [])
    return spec.origin if spec else None


def input_files(config: Settings) -> list[str]:
    data, test = config["data"], config["test"]
    if not data["path"]:
        raise InputError(
            "data.path is not set. Name your data in config.yaml or with --set data.path=FILE. "
            "`vinemeff init` writes an example."
        )
    files = [file for path in data["path"] for file in fileset(path)]
    files += [*data["samples"], config["blocks"]["path"], test["mu"], test["sd"]]
    return list(dict.fromkeys(f for f in [*files, statistic_file(config)] if isinstance(f, str)))


def input_fingerprint(config: Settings) -> str:
    """The inode's change time gives away new content behind an old modification time."""

    def state(path: str) -> list[object]:
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            return [path]
        stat = os.stat(path)
        content = sha256(path) if stat.st_size <= _LARGEST_HASHED else None
        return [path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, content]

    return short(digest([state(path) for path in input_files(config)]))


def new_run_id() -> str:
    return os.urandom(8).hex()


def new_plan(config: Settings, run_id: str | None = None) -> Plan:
    fingerprint = input_fingerprint(config)
    return Plan(config, code_digest(), package_versions(), fingerprint, run_id or new_run_id())
