"""vinemeff unlock"""

import shutil
from collections.abc import Sequence
from pathlib import Path

from vinemeff.cli.run import default_config
from vinemeff.configure.resolve import load_config
from vinemeff.pipeline.store import lock
from vinemeff.pipeline.store.layout import WORK_FOLDER


def unlock(config: Path | None, overrides: Sequence[str]) -> int:
    """Our own lock dies with its run. Snakemake's, from plain `snakemake`, does not."""
    config = default_config(config)
    output = Path(load_config(config, overrides).output)
    if (output / WORK_FOLDER).is_dir():
        lock.acquire(output / WORK_FOLDER)  # Refuses if the run is alive.
        lock.release(output / WORK_FOLDER)
    folders = {output, (config.parent if config else Path()).absolute()}
    lock_folders = [folder / ".snakemake/locks" for folder in folders]
    stale = [locks for locks in lock_folders if any(locks.glob("*"))]
    for locks in stale:
        shutil.rmtree(locks)
    print(f"Unlocked {output}." if stale else f"{output} is not locked.")
    return 0
