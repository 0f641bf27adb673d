"""Showing paths as the user gave them. A run itself knows only absolute ones."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from vinemeff.config.conversions import absolute
from vinemeff.config.file import typed_paths
from vinemeff.errors import InputError
from vinemeff.report.folders import Folders, folder_of


@contextmanager
def as_given(
    config: Path | None, overrides: Sequence[str], files: Sequence[str] = ()
) -> Iterator[Folders]:
    """The folders of the settings' paths and of further `files`. They apply to refusals too."""
    shown: dict[str, str] = {}
    for typed in (*files, *typed_paths(config, overrides)):
        shown.setdefault(folder_of(absolute(typed, os.curdir)), folder_of(os.path.normpath(typed)))
    folders = Folders(shown)
    try:
        yield folders
    except InputError as error:
        raise InputError(folders.changed(str(error))) from None
