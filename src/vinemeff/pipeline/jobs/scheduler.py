"""Snakemake's command, spared the collection of cycles, which slows its start and its exit."""

import gc

if __name__ == "__main__":
    gc.set_threshold(200_000)
    from snakemake.cli import main

    try:
        main()
    finally:
        gc.freeze()
