"""The versions that a result depends on."""

import platform
from functools import cache
from importlib import metadata

import vinemeff

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "pyarrow",
    "pyvinecopulib",
    "pgenlib",
    "cyvcf2",
    "bgen",
    "matplotlib",
    "snakemake",
)


@cache
def package_versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in _LIBRARIES}
    return {"vinemeff": vinemeff.__version__, "python": platform.python_version(), **libraries}


def _version(name: str) -> str:
    # Every job asks, and parsing the whole of each library's metadata is slow.
    text = metadata.distribution(name).read_text("METADATA") or ""
    lines = (line for line in text[:2000].splitlines() if line.startswith("Version: "))
    return next(lines, "").removeprefix("Version: ") or metadata.version(name)
