"""The files that results consist of."""

import os
from collections.abc import Iterable

from vinemeff.errors import InputError
from vinemeff.text import open_text


def metadata_file(path: str) -> str | None:
    """That of GWAS-SSF, which says whether positions count from 0 or from 1."""
    beside = (f"{path}-meta.yaml", f"{path.removesuffix('.gz')}-meta.yaml", f"{path}.gz-meta.yaml")
    return next(filter(os.path.isfile, beside), None)


def names_file(path: str) -> str | None:
    """That of regenie, which says which traits its combined file calls Y1, Y2 and so on."""
    beside = f"{path.removesuffix('.gz')}.Ydict"
    return beside if os.path.isfile(beside) else None


def outcome_names(path: str) -> dict[str, str]:
    """The traits' own names, by those in the headings."""
    beside = names_file(path)
    if beside is None:
        return {}
    with open_text(beside) as text:
        pairs = [line.strip().split(maxsplit=1) for line in text if line.strip()]
    names = {pair[0]: pair[-1] for pair in pairs if len(pair) == 2}
    if len(set(names.values())) < len(pairs):
        raise InputError(f"{beside} should give each of Y1, Y2, … a line, and a name of its own.")
    return names


def results_files(paths: Iterable[str]) -> list[str]:
    files = ((path, metadata_file(path), names_file(path)) for path in paths)
    return [file for own in files for file in own if file]
