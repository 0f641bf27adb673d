"""The names of the files in an output folder."""

from vinemeff.steps.decide import DECIDED
from vinemeff.steps.gather_families import GATHERED

WORK_FOLDER = "intermediate"
DATA_FOLDER = "data"
RECORD = "record.json"
REFUSAL = "logs/refusal.txt"
FAILURE = "logs/failure.txt"
ROOM_FOR_FAILURE = "logs/.room"
PUBLISH_FOLDER = "publish"
LAST_PROVENANCE = f"{PUBLISH_FOLDER}/provenance.json"
HISTORY_FOLDER = "history"
REPORT_FILE = "report.html"
CHANGES_FILE = "changes.tsv"
EXCLUDED_FILE = "excluded.tsv"
ABOUT_FILE = "ABOUT-THESE-FILES.txt"


def result_files(several_outcomes: bool, genotypes: bool) -> tuple[str, ...]:
    tables = GATHERED if several_outcomes else DECIDED
    own = (name for name in tables if genotypes or name != "loci.tsv")
    return (*own, REPORT_FILE, "provenance.json")


def step_file(step: str, key: str, name: str) -> str:
    return f"{step}/{key}.{name}"


def sibling(file: str, name: str) -> str:
    """Another file of the job that wrote this one."""
    return f"{file.partition('.')[0]}.{name}"


def task_file(key: str) -> str:
    return step_file("tasks", key, "task.json")
