"""Finding the module of a test or a null model by its name in the config."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from vinemeff.errors import InputError, suggestion


def kind_names(package: str) -> list[str]:
    folder = importlib.import_module(package).__path__
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(folder)]


@cache
def kind_module(package: str, kind: str, setting: str) -> ModuleType:
    known = kind_names(package)
    if kind not in known:
        raise InputError(f"{setting}: there is no {kind!r}. {suggestion(kind, known)}")
    return importlib.import_module(f"{package}.{kind.replace('-', '_')}")
