"""Reading config.yaml, and the overrides of --set."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from vinemeff.config import as_list, resolve_config
from vinemeff.data.text import open_text
from vinemeff.errors import InputError


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the models to convert: YAML would make 7 of a name like 007."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, rule) for tag, rule in rules if tag.endswith((":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                problem = f"the key {key.value!r} stands twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def load_config(path: Path | None, overrides: Iterable[str] = ()) -> dict[str, Any]:
    """Resolve a config file and KEY=VALUE overrides, whose paths start at the working folder."""
    given: Any = {}
    if path is not None:
        with open_text(path) as text:
            try:
                given = yaml.load(text.read(), _TextLoader) or {}
            except yaml.YAMLError as error:
                raise InputError(f"{path} is not valid YAML: {error}") from None
        if not isinstance(given, dict):
            raise InputError(f"{path} should hold settings such as 'alpha: 0.05'.")
    for override in overrides:
        _apply(given, override)
    return resolve_config(given, path.parent if path else ".")


_PATH_KEYS = {"output", "data.path", "data.samples", "blocks.path", "test.mu", "test.sd"}


def _apply(given: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as meff.order=3, but got {override!r}.")
    value: Any = None if text in ("", "null") else text
    if text[:1] + text[-1:] in ("[]", "{}"):
        try:
            value = yaml.load(text, _TextLoader)
        except yaml.YAMLError:
            raise InputError(f"--set {key}: {text!r} is not a list like [a, b].") from None
    if key in _PATH_KEYS and value and not (key.startswith("test.") and _is_number(text)):
        paths = [os.path.abspath(os.path.expanduser(str(item))) for item in as_list(value)]
        value = paths if isinstance(value, list) else paths[0]
    *sections, last = key.split(".")
    for section in sections:
        if not isinstance(given.get(section), dict):
            given[section] = {}
        given = given[section]
    given[last] = value


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
