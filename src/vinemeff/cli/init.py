"""vinemeff init"""

import shlex
from importlib import resources
from pathlib import Path

import numpy as np

from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import write_text

_SUBJECTS = 100
_ENDPOINTS = 24
_CLUSTERS = 3


def init(folder: Path) -> int:
    template = (resources.files("vinemeff.config") / "template.yaml").read_text(encoding="utf-8")
    files = {folder / "config.yaml": template, folder / "example.csv": example_table()}
    for path, text in files.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists already. Choose another folder, or move it.")
    for path, text in files.items():
        write_text(path, text)
    print(f"Wrote {' and '.join(map(str, files))}.")
    print(f"Next: vinemeff run {shlex.quote(str(folder / 'config.yaml'))}")
    return 0


def example_table() -> str:
    """Changes from baseline in three clusters of endpoints. Four endpoints really change."""
    rng = np.random.default_rng(1)
    cluster = np.arange(_ENDPOINTS) % _CLUSTERS
    shared = np.array([0.9, 0.8, 0.6])[cluster]
    values = np.sqrt(shared) * rng.normal(size=(_SUBJECTS, _CLUSTERS))[:, cluster]
    values += np.sqrt(1 - shared) * rng.normal(size=values.shape)
    # The means are set exactly, so that the example has no findings by chance.
    values += 0.1 * rng.uniform(-1, 1, _ENDPOINTS) - values.mean(axis=0)
    values[:, [2, 5, 8, 11]] += [0.6, 0.5, 0.4, 0.3] - values[:, [2, 5, 8, 11]].mean(axis=0)
    lines = [["subject", *(f"endpoint_{number + 1:02}" for number in range(_ENDPOINTS))]]
    for number, row in enumerate(values, 1):
        lines.append([f"s{number:03}", *(f"{value:.3f}" for value in row)])
    return "".join(",".join(line) + "\n" for line in lines)
