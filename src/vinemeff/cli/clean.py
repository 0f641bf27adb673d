"""vinemeff clean"""

from pathlib import Path

from vinemeff.errors import counted
from vinemeff.pipeline.store import history, lock, upkeep
from vinemeff.pipeline.store.layout import WORK_FOLDER
from vinemeff.pipeline.store.provenance import read_provenance


def clean(folder: Path, dry_run: bool) -> int:
    provenance = read_provenance(folder)
    work = folder / WORK_FOLDER
    lock.acquire(work)
    try:
        earlier = history.kept_results(folder)
        files = [*upkeep.unneeded_files(work, provenance), *history.kept_files(folder)]
        size = sum(path.stat().st_size for path in files)
        for path in files:
            if dry_run:
                print(path)
            else:
                path.unlink()
        if not dry_run:
            upkeep.remove_partial_files(folder, work)
            history.remove_emptied(earlier)
    finally:
        lock.release(work)
    verb = "Would remove" if dry_run else "Removed"
    print(f"{verb} {counted(len(files), 'file')} ({size / 1e6:,.1f} MB).")
    return 0
