"""vinemeff verify"""

import glob
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from vinemeff.errors import InputError, counted
from vinemeff.pipeline.store.files import DamagedFile, sha256
from vinemeff.pipeline.store.layout import DATA_FOLDER, WORK_FOLDER
from vinemeff.pipeline.store.provenance import FileRecord, Provenance, read_provenance, read_sealed
from vinemeff.records import Plain
from vinemeff.report.folders import Folders


def verify(folder: Path, inputs: Path | None, recompute: bool) -> int:
    try:
        provenance = read_provenance(folder)
    except DamagedFile as error:
        print(error)
        return 1
    if not read_sealed(Provenance, folder / "provenance.json"):
        print("provenance.json differs from what was written: it has been edited or damaged.")
        return 1
    each = {file.path: file for file in provenance.inputs}
    found = {path: _locate(file, provenance, folder, inputs) for path, file in each.items()}
    absent = [recorded for recorded, path in found.items() if path is None]
    files = [
        (folder / name, FileRecord(name, content), "Result")
        for name, content in provenance.results.items()
    ]
    for file in provenance.inputs:
        if path := found[file.path]:
            files.append((path, file, "Input"))
    if (folder / WORK_FOLDER / DATA_FOLDER).is_dir():
        files += [
            (folder / WORK_FOLDER / file.path, file, f"Output of {step.step}")
            for step in provenance.steps
            for file in step.outputs
        ]
    else:
        print("The intermediate files are not at hand, so only their records were checked.")
    for recorded in absent:
        print(f"Input {recorded} is not at hand, so it was not checked. See --inputs.")
    problems = [*_broken_links(provenance), *dict.fromkeys(_differing_files(files))]
    if recompute and not problems:
        if provenance.is_saved:
            raise InputError(
                f"{folder} was saved from Python, so it has no run of the workflow to repeat."
            )
        if absent:
            raise InputError(f"Cannot recompute without {absent[0]}. Give --inputs DIR.")
        problems = _recompute(provenance, found)
    for problem in problems:
        print(problem)
    if problems:
        print(f"Not verified: {counted(len(problems), 'difference')}.")
        return 1
    steps = counted(len(provenance.steps), "step")
    print(f"Verified: {counted(len(files), 'file')} and the chain of {steps} match the record.")
    if recompute:
        print("Recomputed: the tables are identical.")
    return 0


def _locate(
    file: FileRecord, provenance: Provenance, folder: Path, inputs: Path | None
) -> Path | None:
    """An input where the user says, or as far from the results as it was, or where it was."""
    recorded = Path(file.path)
    moved = folder / os.path.relpath(recorded, provenance.config["output"])
    found = [path for path in _named(inputs, recorded.name) if path.is_file()] if inputs else []
    if len(found) > 1:
        found.sort(key=lambda path: sha256(path, file.offset, file.bytes) != file.sha256)
    places = (Path(os.path.abspath(path)) for path in [*found, moved, recorded])
    return next((path for path in places if path.is_file()), None)


def _named(folder: Path, name: str) -> Iterator[Path]:
    """Its own file comes before those in its subfolders."""
    yield folder / name
    yield from sorted(folder.glob(f"*/**/{glob.escape(name)}"))


def _broken_links(provenance: Provenance) -> Iterator[str]:
    """Each step must have read just what an earlier one wrote."""
    written = {(file.path, file.offset): file.sha256 for file in provenance.inputs}
    for step in provenance.steps:
        for file in step.inputs:
            if written.get((file.path, file.offset)) != file.sha256:
                yield f"{step.step} read a {file.path} that differs from the one recorded."
        written.update({(file.path, None): file.sha256 for file in step.outputs})
    for name, content in provenance.computed.items():
        if content not in written.values():
            yield f"{name} is not the output of any recorded step."


def _differing_files(files: list[tuple[Path, FileRecord, str]]) -> Iterator[str]:
    # A large input is recorded in pieces, of which the last must end it.
    ends = {path: f.offset + (f.bytes or 0) for path, f, _ in files if f.offset is not None}
    for path, file, role in files:
        if not path.is_file():
            yield f"{role} {path} is missing."
        elif sha256(path, file.offset, file.bytes) != file.sha256 or (
            path in ends and path.stat().st_size != ends[path]
        ):
            yield f"{role} {path} differs from the record."


def _recompute(provenance: Provenance, found: Mapping[str, Path | None]) -> list[str]:
    from vinemeff.cli.run import run_config
    from vinemeff.configure.resolve import resolve_config
    from vinemeff.pipeline.planning.identity import code_digest

    def relocated(value: Plain) -> Plain:
        if isinstance(value, dict):
            return {key: relocated(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return [relocated(inner) for inner in value]
        return str(found[value]) if isinstance(value, str) and value in found else value

    if provenance.code != code_digest():
        print("The code or a library differs from the recorded run's, which can change the tables.")
    config = relocated(dict(provenance.config))
    if statistic := config["test"]["statistic"]:
        source = str(list(found.values())[-1])
        depth = statistic.partition(":")[0].count(".") + source.endswith("__init__.py")
        config["test"]["statistic_folder"] = str(Path(source).parents[depth])
    with tempfile.TemporaryDirectory(prefix="vinemeff-") as output:
        again = resolve_config({**config, "output": output})
        if run_config(again, None, None, [], Folders({}), quiet=True):
            return ["The run could not be repeated."]
        return [
            f"The recomputed {name} differs from the record."
            for name, content in provenance.computed.items()
            if name.endswith((".parquet", ".tsv")) and sha256(Path(output) / name) != content
        ]
