"""Reports are passed on, so they name files without the folders that they lie in."""

import os
import re
from collections.abc import Iterable
from typing import cast

from vinemeff.records import Plain, T, from_plain, to_plain


class Folders:
    """Those of some files."""

    def __init__(self, paths: Iterable[str]) -> None:
        folders = {os.path.join(os.path.dirname(path), "") for path in paths if os.path.isabs(path)}
        longest_first = sorted(folders - {os.sep}, key=len, reverse=True)
        self._folders = re.compile(rf"(?<![\w/])({'|'.join(map(re.escape, longest_first))})")

    def removed_from(self, text: str) -> str:
        return self._folders.sub("", text)

    def removed_throughout(self, record: T) -> T:
        return cast(T, from_plain(type(record), self._walk(to_plain(record))))

    def _walk(self, value: Plain) -> Plain:
        if isinstance(value, dict):
            return {key: self._walk(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return list(map(self._walk, value))
        return self.removed_from(value) if isinstance(value, str) else value
