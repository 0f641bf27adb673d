"""The note in a results folder that says what it holds, and what of that is private."""

from collections.abc import Iterable

_FILES = {
    "report.html": "The result, its figures and a paragraph for your methods",
    "summary.json": "The threshold and its audit",
    "families.tsv": "A row for each outcome",
    "decisions.tsv": "The tests, with their adjusted p-values",
    "loci.tsv": "The significant variants, grouped by linkage",
    "changes.tsv": "The findings that were gained and lost since the result before",
    "blocks.parquet": "The blocks of dependent tests",
    "provenance.json": "The settings, and the record of every step",
}
_TWINS = "A .parquet file holds the same as the .tsv file of its name."

_OF_A_RUN = """\
This folder is a result of vinemeff. Do not pass it on whole, since it holds your samples' values.
For a folder that can be published, run: vinemeff export THIS_FOLDER NEW_FOLDER

PRIVATE
  intermediate/    Every sample's values and ID, so that a rerun can reuse its steps
  excluded.tsv     What was left out, with the IDs of such samples
  history/         After a rerun, the results that were replaced, each with its excluded.tsv

WITHOUT SAMPLES' VALUES OR IDS
{files}

{twins}
summary.json, provenance.json and the hidden folder .snakemake name the folders of your files.
"""
_OF_AN_EXPORT = """\
This folder is a result of vinemeff, exported for publication. It holds no sample's values or ID.

{files}
  excluded.tsv     What was left out. Samples have no name there
  ro-crate-metadata.json, Snakefile, config.yaml
                   The run as a Workflow Run RO-Crate

{twins}

To check the files against their record:   vinemeff verify THIS_FOLDER
To repeat the run, if you have its inputs: vinemeff verify THIS_FOLDER --inputs FOLDER --recompute
"""


def about(names: Iterable[str], is_exported: bool) -> str:
    """For a folder with these result files."""
    present = set(names)
    files = "\n".join(f"  {name:16} {text}" for name, text in _FILES.items() if name in present)
    return (_OF_AN_EXPORT if is_exported else _OF_A_RUN).format(files=files, twins=_TWINS)
