"""From given values to a `Config`, with errors that name the key."""

import reprlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from vinemeff.config.sections import Config
from vinemeff.errors import InputError, shortened, suggestion
from vinemeff.records import Plain


@cache
def adapter() -> TypeAdapter[Config]:
    return TypeAdapter(Config)


def validated(given: Mapping[str, Plain], folder: str | Path) -> Config:
    """Each value on its own. What is `auto` stays so, and paths become absolute."""
    filled = {"output": Config.output, **_known_keys(given, Config(), "")}
    try:
        return adapter().validate_python(filled, context={"folder": folder})
    except ValidationError as error:
        raise InputError(_explained(error)) from None


def _known_keys(given: Plain, default: object, place: str) -> Plain:
    """Without the keys that are left empty, which means their default."""
    if not is_dataclass(default):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{place}should be a section with keys of its own (found {_shown(given)})")
    names = [entry.name for entry in fields(default)]
    for key in given:
        if key not in names:
            name = "null" if key is None else str(key)
            raise InputError(f"{place}unknown key {name!r}. {suggestion(name, names)}")
    return {
        key: _known_keys(value, getattr(default, key), f"{key}: ")
        for key, value in given.items()
        if value is not None
    }


def _explained(error: ValidationError) -> str:
    reasons: dict[tuple[str, str], list[str]] = {}
    for problem in error.errors():
        key = _key_at(problem["loc"])
        message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        given = problem["input"]
        found = "" if isinstance(given, Mapping) else f" (found {_shown(given)})"
        reasons.setdefault((key, found), []).append(message)
    sentences = []
    for (key, found), messages in reasons.items():
        sentence = ", or ".join(messages) + found
        sentences.append(f"{key}: {sentence}" if key else sentence)
    return " ".join(sentences)


def _shown(value: Plain) -> str:
    """Snakemake reads a config itself, and so may hand over one of any size."""
    return repr(shortened(value)) if isinstance(value, str) else reprlib.repr(value)


def _key_at(location: tuple[int | str, ...]) -> str:
    """pydantic's location goes on past the key, into lists and the members of a union."""
    names = list(map(str, location))
    in_section = names and is_dataclass(getattr(Config(), names[0]))
    return ".".join(names[:2] if in_section else names[:1])
