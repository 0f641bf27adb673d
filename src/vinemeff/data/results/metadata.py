"""The files that results consist of."""

import os
from collections.abc import Iterable


def metadata_file(path: str) -> str | None:
    """That of GWAS-SSF, which says whether positions count from 0 or from 1."""
    beside = (f"{path}-meta.yaml", f"{path.removesuffix('.gz')}-meta.yaml", f"{path}.gz-meta.yaml")
    return next(filter(os.path.isfile, beside), None)


def results_files(paths: Iterable[str]) -> list[str]:
    return [file for path in paths for file in (path, metadata_file(path)) if file]
