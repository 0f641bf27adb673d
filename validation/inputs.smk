import json
from pathlib import Path


def parts_of_touched_rows(wildcards):
    rows = json.loads(Path(checkpoints.touched.get(**wildcards).output[0]).read_text())
    parts = [part for row in rows.values() for part in row["parts"]]
    return expand("parts/{table}/{part}.json", table=wildcards.table, part=parts)
