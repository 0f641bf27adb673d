"""Putting a result's files in place of those before, with what changed since."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.store import access, history, upkeep
from vinemeff.pipeline.store.files import atomic, sha256, write_text
from vinemeff.pipeline.store.layout import (
    ABOUT_FILE,
    CHANGES_FILE,
    EXCLUDED_FILE,
    LAST_PROVENANCE,
    PUBLISH_FOLDER,
    REPORT_FILE,
    WORK_FOLDER,
)
from vinemeff.pipeline.store.provenance import Changes, JobRecord, Provenance, write_sealed
from vinemeff.records import Plain
from vinemeff.report.about import about


def provenance_of(
    steps: tuple[JobRecord, ...], config: Mapping[str, Plain], run_id: str, marker: str
) -> Provenance:
    """It has no results until they are put in place."""
    # Our own files are named relative to the work folder.
    read = [file for step in steps for file in step.inputs if os.path.isabs(file.path)]
    whole = [file for file in read if file.offset is None]
    pieces = [file for file in read if file.offset is not None]
    return Provenance(
        tool="vinemeff",
        run_id=run_id,
        code=steps[-1].code,
        versions=steps[-1].versions,
        config=config,
        inputs=(*dict.fromkeys(whole), *pieces),
        steps=steps,
        results={},
        marker=marker,
        anonymous=True,
    )


def put_in_place(output: Path, provenance: Provenance, names: Sequence[str]) -> None:
    """Copy the steps' files of these `names`. The first comes last, and marks a whole result."""
    work = output / WORK_FOLDER
    written = provenance.outputs
    computed = {name: written[name].sha256 for name in names if name in written}
    sources = {name: work / written[name].path for name in computed}
    for name, path in sources.items():
        if sha256(path) != computed[name]:
            raise RuntimeError(f"{path} was damaged. Run again to have it rebuilt.")
    provenance = replace(provenance, results=computed)

    last = upkeep.last_provenance(output)
    changes, amended = _changes(output, last[1], provenance, sources) if last else (None, {})
    amended[ABOUT_FILE] = work / PUBLISH_FOLDER / ABOUT_FILE
    write_text(amended[ABOUT_FILE], about([*names, *amended], is_exported=False))
    provenance = replace(
        provenance,
        results=computed | {name: sha256(path) for name, path in amended.items()},
        amended={name: computed.get(name) for name in amended},
        changes=changes,
    )
    for name in [*names, *(last[1].results if last else ())]:
        (output / name).unlink(missing_ok=True)
    write_sealed(work / LAST_PROVENANCE, provenance)
    guarded = [] if provenance.is_saved else provenance.input_paths
    copies = {**sources, **amended, "provenance.json": work / LAST_PROVENANCE}
    for name, path in reversed(copies.items()):
        with atomic(output / name) as partial:
            shutil.copyfile(path, partial)
            if name == EXCLUDED_FILE:
                access.restrict(partial, guarded)
    history.forget_set_aside(output)
    for folder in history.kept_results(output):
        access.restrict(folder, guarded)


def _changes(
    output: Path, last: Provenance, new: Provenance, sources: Mapping[str, Path]
) -> tuple[Changes | None, dict[str, Path]]:
    """With the files that show them. The same result again still differs from the one before it."""
    names = [CHANGES_FILE, *sources.keys() & {REPORT_FILE}]
    own = {name: output / WORK_FOLDER / PUBLISH_FOLDER / name for name in names}
    if last.computed == new.computed:
        copies = {
            name: history.sound_copy(output, last, name) for name in own if name in last.amended
        }
        found = {name: path for name, path in copies.items() if path}
        return (last.changes, found) if last.changes and found == copies else (None, {})
    from vinemeff.pipeline.store import parquet
    from vinemeff.pipeline.store.comparing import StoredResult, compared
    from vinemeff.pipeline.store.tsv import write_tsv
    from vinemeff.report.changes import with_changes

    kept = history.keep(output, last)
    place = kept.relative_to(output).as_posix()
    work = output / WORK_FOLDER
    try:
        found_changes = compared(
            StoredResult(last, kept.joinpath, work), StoredResult(new, sources.__getitem__, work)
        )
    except (OSError, InputError):
        lines = (("Findings", "cannot be compared, since the old tables were missing or damaged"),)
        return Changes(new.run_id, place, lines), {}
    write_tsv(own[CHANGES_FILE], parquet.arrow_table(found_changes.findings))
    if REPORT_FILE in own:
        page = sources[REPORT_FILE].read_text(encoding="utf-8")
        write_text(
            own[REPORT_FILE], with_changes(page, found_changes.lines, found_changes.findings)
        )
    return Changes(new.run_id, place, found_changes.lines), own
