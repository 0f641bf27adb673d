"""Reading config.yaml, and the overrides of --set."""

import os
from collections.abc import Iterable
from pathlib import Path

import yaml

from vinemeff.config.conversions import absolute, as_list, as_number
from vinemeff.config.sections import OWN_KINSHIPS
from vinemeff.errors import InputError
from vinemeff.records import Plain
from vinemeff.text import open_text


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the models to convert: YAML would make 7 of a name like 007."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, rule) for tag, rule in rules if tag.endswith((":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Plain:
        keys = [key.value for key, _ in node.value]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                problem = f"the key {key.value!r} stands twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read_config(path: Path | None, overrides: Iterable[str]) -> dict[str, Plain]:
    """The given values. Those paths that are overridden start at the working folder."""
    given: Plain = {}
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
    return dict(given)


_PATH_KEYS = {
    "output",
    "data.path",
    "data.samples",
    "data.outcomes",
    "data.results",
    "data.keep",
    "data.remove",
    "data.extract",
    "data.exclude",
    "blocks.path",
}


def _apply(given: dict[str, Plain], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as meff.order=3, but got {override!r}.")
    value = _parsed(key, text)
    if value and _is_path(key, text):
        paths = [absolute(str(item), os.curdir) for item in as_list(value)]
        value = paths if isinstance(value, list) else paths[0]
    *sections, last = key.split(".")
    for section in sections:
        if not isinstance(given.get(section), dict):
            given[section] = {}
        given = given[section]
    given[last] = value


def _parsed(key: str, text: str) -> Plain:
    if text in ("", "null"):
        return None
    if text[0] + text[-1] not in ("[]", "{}"):
        return text
    try:
        return yaml.load(text, _TextLoader)
    except yaml.YAMLError:
        raise InputError(f"--set {key}: {text!r} is not a list like [a, b].") from None


def _is_path(key: str, text: str) -> bool:
    if key in ("test.mu", "test.sd"):
        return isinstance(as_number(text), str)
    if key == "test.kinship":
        return text not in OWN_KINSHIPS
    return key in _PATH_KEYS
