"""Prints the lowest version that pyproject.toml states of each dependency, as pip's constraints."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in (
    project["dependencies"] + project["optional-dependencies"]["statistics-packages"]
):
    name, _, versions = requirement.partition(">=")
    print(f"{name.partition('[')[0]}=={versions.partition(',')[0]}")
