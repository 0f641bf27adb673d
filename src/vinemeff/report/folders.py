"""Words and records with other folders in the paths of their files."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from vinemeff.config.sections import Config
from vinemeff.records import Plain, T, from_plain, to_plain


class Folders:
    """Replaces the start of each absolute path by what is `shown` for it."""

    def __init__(self, shown: Mapping[str, str]) -> None:
        self._shown = {start: own for start, own in shown.items() if start != os.sep}
        longest_first = "|".join(map(re.escape, sorted(self._shown, key=len, reverse=True)))
        self._starts = re.compile(rf"(?<![\w/])({longest_first})")

    @staticmethod
    def without(inputs: Iterable[str], config: Config) -> "Folders":
        """What is passed on names a run's files without the folders that they lie in."""
        paths = (*inputs, *_absolute_paths(to_plain(config.without_places())))
        return Folders({folder_of(path): "" for path in paths if folder_of(path)})

    def with_more(self, shown: Mapping[str, str]) -> "Folders":
        return Folders({**self._shown, **shown})

    def changed(self, text: str) -> str:
        return self._starts.sub(lambda start: self._shown.get(start[0], ""), text)

    def changed_throughout(self, record: T) -> T:
        return cast(T, from_plain(type(record), self.changed_plain(to_plain(record))))

    def changed_plain(self, value: Plain) -> Plain:
        if isinstance(value, dict):
            return {self.changed(key): self.changed_plain(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return list(map(self.changed_plain, value))
        return self.changed(value) if isinstance(value, str) else value


def folder_of(path: str) -> str:
    """With its final separator, or empty for a bare name."""
    return os.path.join(os.path.dirname(path), "")


def _absolute_paths(settings: Plain) -> Iterator[str]:
    if isinstance(settings, dict | list):
        for inner in settings.values() if isinstance(settings, dict) else settings:
            yield from _absolute_paths(inner)
    elif isinstance(settings, str) and os.path.isabs(settings):
        yield settings
