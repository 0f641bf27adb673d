"""A results folder as a `Result`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vinemeff.errors import InputError
from vinemeff.meff.curve import LevelCurve
from vinemeff.pipeline import parquet
from vinemeff.pipeline.files import read_json
from vinemeff.pipeline.plan import DECIDED, WORK_FOLDER
from vinemeff.pipeline.provenance import read_provenance
from vinemeff.pipeline.tsv import read_text_tsv
from vinemeff.result import Dependence, Result


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open what the workflow wrote. The vine and the curve are read on first use."""
    folder = Path(folder).expanduser()
    provenance = read_provenance(folder)

    def existing(path: Path) -> Path:
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the workflow again to restore it.")
        return path

    files = {name: existing(folder / name) for name in DECIDED if name != "decisions.tsv"}
    outputs = [file["path"] for step in provenance["steps"] for file in step["outputs"]]
    files["details.json"] = folder / WORK_FOLDER / next(p for p in outputs if "details.json" in p)
    return read_result(
        files, provenance["config"], lambda name: existing(folder / WORK_FOLDER / name)
    )


def read_result(
    files: Mapping[str, Path], config: Mapping[str, Any], intermediate: Callable[[str], Path]
) -> Result:
    def details() -> dict[str, Any]:
        return read_json(intermediate("/".join(files["details.json"].parts[-2:])))

    def curve() -> LevelCurve:
        return parquet.read_effective_tests(intermediate(details()["meff"])).curve

    def dependence() -> Dependence:
        where = details()
        [values] = parquet.read_windows(intermediate(where["values"]), [where["row_group"]])
        vine = where["vine"] and parquet.read_vines(intermediate(where["vine"]))[where["window"]]
        return Dependence(np.array(where["rows"]), values, vine)

    return Result._from_summary(
        read_json(files["summary.json"]),
        config=config,
        decisions=parquet.read_table(files["decisions.parquet"])[0].to_pandas(),
        blocks=parquet.read_table(files["blocks.parquet"])[0].to_pandas(),
        excluded=read_text_tsv(files["excluded.tsv"], ["kind", "name", "reason"]).to_pandas(),
        _load_curve=curve,
        _load_dependence=dependence,
    )
