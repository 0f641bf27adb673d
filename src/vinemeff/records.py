"""Typed records as plain values and back, and references to records that are kept elsewhere."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache, partial
from types import UnionType
from typing import Any, Generic, TypeVar, Union, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# JSON as it comes in or goes out.
Plain = Any
Resolver = Callable[[type[object], str], "Ref[object]"]


@dataclass(frozen=True)
class Ref(Generic[T_co]):
    """A record by name. It is computed, or read from its file, only when it is loaded."""

    name: str
    load: Callable[[], T_co] = field(compare=False, repr=False)


def held(value: T) -> Ref[T]:
    """It can be pickled if the value can."""
    return Ref(f"held {id(value)}", partial(_itself, value))


def _itself(value: T) -> T:
    return value


def to_plain(value: object) -> Plain:
    """Dataclasses become dicts, tuples lists, and references their names."""
    if isinstance(value, Ref):
        return value.name
    if is_dataclass(value) and not callable(value):
        return {entry.name: to_plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, Mapping):
        return {key: to_plain(inner) for key, inner in value.items()}
    return list(map(to_plain, value)) if isinstance(value, list | tuple) else value


def from_plain(kind: type[T], plain: Plain, resolve: Resolver | None = None) -> T:
    """The inverse of `to_plain`. A field that older files lack takes its default."""
    return cast(T, _built(kind, plain, resolve))


def references(value: object) -> tuple[str, ...]:
    """The names of all references within a record, each once."""
    if isinstance(value, Ref):
        return (value.name,)
    if is_dataclass(value):
        value = [getattr(value, entry.name) for entry in fields(value)]
    if isinstance(value, Mapping):
        value = list(value.values())
    inner = value if isinstance(value, list | tuple) else ()
    return tuple(dict.fromkeys(name for part in inner for name in references(part)))


_hints = cache(get_type_hints)


def _built(kind: Plain, plain: Plain, resolve: Resolver | None) -> object:
    origin = get_origin(kind)
    arguments = get_args(kind)
    if plain is None:
        return None
    if origin in (Union, UnionType):
        fitting = [option for option in arguments if _fits(option, plain)]
        return _built(fitting[0], plain, resolve) if fitting else plain
    if origin is Ref:
        if resolve is None:
            raise TypeError(f"There is no folder to find {plain!r} in.")
        return resolve(arguments[0], plain)
    if origin is tuple:
        kinds = arguments[:1] * len(plain) if arguments[-1] is Ellipsis else arguments
        return tuple(_built(*pair, resolve) for pair in zip(kinds, plain, strict=True))
    if origin is Mapping:
        return {key: _built(arguments[1], inner, resolve) for key, inner in plain.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = _hints(kind)
        known = [entry.name for entry in fields(kind) if entry.name in plain]
        return kind(**{name: _built(hints[name], plain[name], resolve) for name in known})
    return plain


def _fits(kind: Plain, plain: Plain) -> bool:
    if isinstance(plain, dict) and is_dataclass(kind):
        return not plain or any(entry.name in plain for entry in fields(kind))
    if isinstance(plain, dict):
        return get_origin(kind) is Mapping
    return get_origin(kind) is (tuple if isinstance(plain, list) else Ref)
