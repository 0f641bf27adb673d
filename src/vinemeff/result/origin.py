"""The call that gave a result, which becomes its provenance when it is saved."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

CALLS = ("analyze", "load_result")


@dataclass(frozen=True)
class Origin:
    """`inputs` has the SHA-256 of each file that the `call` read."""

    call: str
    inputs: Mapping[str, str]
    started: datetime
    seconds: float

    @staticmethod
    def of(call: str, paths: Iterable[str], started: datetime) -> "Origin":
        inputs = {}
        for path in paths:
            with open(path, "rb") as file:
                inputs[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return Origin(call, inputs, started, (datetime.now(UTC) - started).total_seconds())
