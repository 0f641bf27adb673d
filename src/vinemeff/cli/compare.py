"""vinemeff compare"""

from pathlib import Path

from vinemeff.errors import InputError, shortened
from vinemeff.pipeline.store import parquet
from vinemeff.pipeline.store.comparing import StoredResult, compared
from vinemeff.pipeline.store.history import work_folder
from vinemeff.pipeline.store.provenance import read_provenance
from vinemeff.pipeline.store.tsv import write_tsv
from vinemeff.report.wording import change_lines

_MOST_LISTED = 50


def compare(old: Path, new: Path, table: Path | None) -> int:
    if table and table.exists():
        raise InputError(f"{table} exists already. Choose another name, so that nothing is lost.")
    found = compared(_stored(old), _stored(new))
    findings = found.findings
    if table:
        write_tsv(table, parquet.arrow_table(findings))
    for row in findings[:_MOST_LISTED].to_dict("records"):
        name = " ".join(shortened(row[key]) for key in ("outcome", "feature", "term") if key in row)
        before, now = (
            f"{row[key]:.3g}".replace("nan", "none")
            for key in ("adjusted_p_before", "adjusted_p_now")
        )
        near = ", near the threshold" if row["borderline"] else ""
        print(f"  {row['change']:6} {name}  adjusted p from {before} to {now}{near}")
    if len(findings) > _MOST_LISTED:
        print(f"  and {len(findings) - _MOST_LISTED:,} more, which --table FILE lists")
    print(*change_lines(found.lines), sep="\n")
    return 0


def _stored(folder: Path) -> StoredResult:
    def path(name: str) -> Path:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name} is missing, so that result cannot be compared.")
        return folder / name

    return StoredResult(read_provenance(folder), path, work_folder(folder))
