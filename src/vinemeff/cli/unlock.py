"""vinemeff unlock"""

import shutil
from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.run import default_config
from vinemeff.configure.resolve import load_config
from vinemeff.pipeline.store import lock
from vinemeff.pipeline.store.layout import WORK_FOLDER


def unlock(config: Path | None, overrides: Sequence[str]) -> int:
    """Our own lock dies with its run. A claim does not, nor the lock of plain `snakemake`."""
    config = default_config(config)
    output = Path(load_config(config, overrides).output)
    was_claimed = lock.forget_claims(output / WORK_FOLDER)
    if (output / WORK_FOLDER).is_dir():
        lock.acquire(output / WORK_FOLDER)  # Refuses if the run is alive.
        lock.release(output / WORK_FOLDER)
    folders = {output, (config.parent if config else Path()).absolute()}
    lock_folders = [folder / ".snakemake/locks" for folder in folders]
    stale = [locks for locks in lock_folders if any(locks.glob("*"))]
    for locks in stale:
        shutil.rmtree(locks)
    print(f"Unlocked {output}." if stale or was_claimed else f"{output} is not locked.")
    return 0
