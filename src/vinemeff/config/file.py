"""Reading config.yaml, and the overrides of --set."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from vinemeff.config.conversions import absolute, as_number
from vinemeff.config.sections import OUTCOME_NAME, OWN_KINSHIPS, REGION, Config
from vinemeff.errors import InputError
from vinemeff.limits import DEEPEST_CONFIG, LONGEST_CONFIG_BYTES, MOST_CONFIG_VALUES
from vinemeff.records import Plain
from vinemeff.text import open_text


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the models to convert: YAML would make 7 of a name like 007."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, rule) for tag, rule in rules if tag.endswith((":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Plain:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                problem = f"the key {key.value!r} stands twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)


@dataclass
class _Branch:
    """A list or a section. It holds so many `values`, so many `levels` deep."""

    anchor: str | None
    values: int = 1
    levels: int = 0


def _loaded(text: str, source: str) -> Plain:
    _require_usual_size(text, source)
    try:
        return yaml.load(text, _TextLoader)
    except (ValueError, LookupError, AttributeError, TypeError) as error:  # From a tag like !!int
        raise yaml.YAMLError(f"a value does not fit its tag ({error})") from None


def _require_usual_size(text: str, source: str) -> None:
    """An alias counts as all that it stands for, since a few lines of them can mean billions."""
    named: dict[str | None, _Branch] = {}
    branches = [_Branch(None)]
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            branches.append(_Branch(event.anchor))
        elif isinstance(event, yaml.CollectionEndEvent | yaml.NodeEvent):
            ended = _Branch(None)
            if isinstance(event, yaml.CollectionEndEvent):
                ended = branches.pop()
                ended.levels += 1
                named[ended.anchor] = ended
            elif isinstance(event, yaml.AliasEvent):
                if any(branch.anchor == event.anchor for branch in branches):
                    raise InputError(f"{source} has an alias within what it stands for.")
                ended = named.get(event.anchor, ended)
            branches[-1].values += ended.values
            branches[-1].levels = max(branches[-1].levels, ended.levels)
        if len(branches) - 1 + branches[-1].levels > DEEPEST_CONFIG:
            raise InputError(
                f"{source} is nested more than {DEEPEST_CONFIG} levels deep, which is the limit."
            )
        if branches[-1].values > MOST_CONFIG_VALUES:
            raise InputError(
                f"{source} has more than {MOST_CONFIG_VALUES:,} values once its aliases are "
                "written out, which is the limit."
            )


def typed_paths(path: Path | None, overrides: Iterable[str]) -> Iterator[str]:
    """The paths in the settings as the user would write them, from the working folder."""
    folder = os.path.dirname(path or "")
    for text in _paths_in("", read_config(path, ())):
        yield text if text.startswith("~") else os.path.normpath(os.path.join(folder, text))
    for key, _, text in (override.partition("=") for override in overrides):
        yield from _paths_in(key, _parsed(key, text))
    yield os.path.join(folder, Config.output)


def _paths_in(key: str, value: Plain) -> Iterator[str]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _paths_in(key if key in _PATH_KEYS else f"{key}.{name}".lstrip("."), inner)
    elif isinstance(value, list):
        yield from (text for inner in value for text in _paths_in(key, inner))
    elif value and _is_path(key, str(value)):
        yield str(value)


def read_config(path: Path | None, overrides: Iterable[str]) -> dict[str, Plain]:
    """The given values. Those paths that are overridden start at the working folder."""
    given: Plain = {}
    if path is not None:
        with open_text(path) as text:
            content = text.read(LONGEST_CONFIG_BYTES + 1)
        if len(content) > LONGEST_CONFIG_BYTES:
            raise InputError(
                f"{path} has more than {LONGEST_CONFIG_BYTES / 1e6:g} MB, which is the limit for "
                "a config."
            )
        try:
            given = _loaded(content, str(path)) or {}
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
    "data.discovery",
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
    value = _with_absolute_paths(key, _parsed(key, text))
    *sections, last = key.split(".", DEEPEST_CONFIG)
    for section in sections:
        if not isinstance(given.get(section), dict):
            given[section] = {}
        given = given[section]
    given[last] = value


def _parsed(key: str, text: str) -> Plain:
    if text in ("", "null"):
        return None
    if text[0] + text[-1] not in ("[]", "{}") or text == OUTCOME_NAME:
        return text
    try:
        return _loaded(text, f"--set {key}")
    except yaml.YAMLError:
        raise InputError(f"--set {key}: {text!r} is not a list like [a, b].") from None


def _with_absolute_paths(key: str, value: Plain) -> Plain:
    if isinstance(value, dict):
        return {name: _with_absolute_paths(key, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(key, inner) for inner in value]
    return absolute(str(value), os.curdir) if value and _is_path(key, str(value)) else value


def _is_path(key: str, text: str) -> bool:
    if key in ("test.mu", "test.sd"):
        return isinstance(as_number(text), str)
    if key == "test.kinship":
        return text not in OWN_KINSHIPS
    if key == "data.regions":
        return not re.fullmatch(REGION, text)
    return key in _PATH_KEYS
