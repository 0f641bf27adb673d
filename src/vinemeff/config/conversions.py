"""Ways to write a setting. They are marks for pydantic, which only validation has to import."""

import ast
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from vinemeff.records import Plain


@dataclass(frozen=True)
class Converted:
    """Applies `convert` to the given value first. The JSON schema then admits `written_as`."""

    convert: Callable[[Plain], Plain]
    written_as: object = None

    def __get_pydantic_core_schema__(self, source: object, handler: Plain) -> Plain:
        from pydantic import BeforeValidator

        shown = {"json_schema_input_type": self.written_as} if self.written_as else {}
        return BeforeValidator(self.convert, **shown).__get_pydantic_core_schema__(source, handler)


@dataclass(frozen=True)
class Absolute:
    """A path that starts at the folder in the validation's context, `unless` it fits a pattern."""

    unless: str | None = None

    def __get_pydantic_core_schema__(self, source: object, handler: Plain) -> Plain:
        from pydantic import AfterValidator

        def resolved(path: str, info: Plain) -> str:
            if self.unless and re.fullmatch(self.unless, path):
                return path
            return absolute(path, info.context["folder"])

        return AfterValidator(resolved).__get_pydantic_core_schema__(source, handler)


def absolute(path: str, folder: str | Path) -> str:
    return os.path.abspath(Path(folder) / os.path.expanduser(path))


def as_number(value: Plain) -> Plain:
    """A setting that is a number or a file is the number if it can be."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def as_statistic(value: Plain) -> Plain:
    if isinstance(value, str) and not re.fullmatch(r"[\w.]+:\w+", value):
        raise ValueError("should look like module:function")
    return value


def as_text(value: Plain) -> Plain:
    return str(value) if isinstance(value, os.PathLike | int | float) else value


def as_encoding(value: Plain) -> Plain:
    try:
        "".encode(value)
    except (LookupError, TypeError):
        raise ValueError("should name an encoding, such as cp1251, gbk or shift_jis") from None
    return value


def as_list(value: Plain) -> Plain:
    return list(value) if isinstance(value, list | tuple) else [value]


def not_a_switch(value: Plain) -> Plain:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def as_distribution(value: Plain) -> Plain:
    """Accept t(9), [t, 9], {name: t, args: [9]} and {name: t, df: 9}."""
    if isinstance(value, str):
        try:
            return _parsed_call(value if "(" in value else f"{value}()")
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise ValueError("should look like norm, t(29) or chi2(df=3)") from None
    if isinstance(value, list) and value:
        return {"name": value[0], "args": value[1:]}
    if isinstance(value, Mapping):
        spec = dict(value)
        name = spec.pop("name", None)
        args = spec.pop("args", [])
        kwargs = spec.pop("kwargs", {})
        if isinstance(args, Mapping):
            kwargs = args
            args = []
        return {"name": name, "args": as_list(args), "kwargs": {**kwargs, **spec}}
    return value


def _parsed_call(text: str) -> dict[str, Plain]:
    call = ast.parse(text, mode="eval").body
    if not isinstance(call, ast.Call):
        raise ValueError(f"{text} is not a call")
    return {
        "name": ast.unparse(call.func).rpartition(".")[2],
        "args": [ast.literal_eval(argument) for argument in call.args],
        "kwargs": {word.arg: ast.literal_eval(word.value) for word in call.keywords},
    }
