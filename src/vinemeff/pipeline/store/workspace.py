"""Records in the work folder. The type of a record says how it is stored."""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import cast

from vinemeff.columns import BLOCKS, DECISIONS, FAMILIES, ResultTable
from vinemeff.decisions.loci import loci_table
from vinemeff.decisions.summary import FamilySummary, Summary
from vinemeff.meff.curve import EffectiveTests
from vinemeff.pipeline.store.files import (
    PARTIAL_SUFFIX,
    atomic,
    input_fingerprint,
    read_json,
    sha256,
    short,
    write_json,
    write_text,
)
from vinemeff.pipeline.store.layout import DATA_FOLDER, RECORD, sibling
from vinemeff.pipeline.store.provenance import FileRecord, JobRecord, read_sealed
from vinemeff.records import Ref, T, from_plain, to_plain
from vinemeff.running.step import ByteRange
from vinemeff.shards.records import Frame, Vines, Windows
from vinemeff.steps.decide import DECIDE, Details, Verdict
from vinemeff.steps.gather_families import GATHER_FAMILIES, FamilyVerdict


class Workspace:
    """Reads and writes records by name. pyarrow is imported only once it is needed."""

    def __init__(self, work: Path, threads: int = 1) -> None:
        self.work = work
        self.threads = threads

    def path(self, name: str) -> Path:
        """Where to read a file from."""
        return self.work / name

    def ref(self, kind: type[T], name: str) -> Ref[T]:
        return Ref(name, lambda: cast(T, self._read(kind, name)))

    def keep(self, value: T) -> Ref[T]:
        """A sound copy that is there already stays."""
        scratch = f"{DATA_FOLDER}/.{os.urandom(6).hex()}{PARTIAL_SUFFIX}"
        self.write(scratch, value)
        content = sha256(self.work / scratch)
        name = f"{DATA_FOLDER}/{short(content)}.parquet"
        if (self.work / name).exists() and sha256(self.work / name) == content:
            (self.work / scratch).unlink()
        else:
            (self.work / scratch).replace(self.work / name)
        return self.ref(type(value), name)

    def write(self, name: str, value: object) -> None:
        path = self.work / name
        if isinstance(value, str):
            return write_text(path, value)
        if isinstance(value, Verdict | FamilyVerdict):
            return self._write_verdict(name, value)
        if name.endswith(".json"):
            return write_json(path, to_plain(value))
        from vinemeff.pipeline.store import parquet

        if isinstance(value, Windows):
            return _write_windows(path, value)
        if isinstance(value, Vines):
            return parquet.write_vines(path, value.vines)
        if isinstance(value, EffectiveTests):
            return parquet.write_effective_tests(path, value)
        if isinstance(value, Frame):
            return parquet.write_table(path, parquet.arrow_table(value.data))
        return parquet.write_record(path, to_plain(value))

    def _read(self, kind: type[object], name: str) -> object:
        if name.startswith(f"{DECIDE.name}/") and name.endswith(DECIDE.files[0]):
            details = self.ref(Details, sibling(name, "details.json"))
            return read_verdict(lambda other: self.path(sibling(name, other)), details)
        if name.startswith(f"{GATHER_FAMILIES.name}/") and name.endswith(GATHER_FAMILIES.files[0]):
            verdict = read_family_verdict(lambda other: self.path(sibling(name, other)))
            return replace(verdict, points=self.ref(Frame, sibling(name, "points.parquet")))
        path = self.path(name)
        if name.endswith(".json"):
            return from_plain(kind, read_json(path), self.ref)
        from vinemeff.pipeline.store import parquet

        if kind is Windows:
            return Windows(lambda which: parquet.read_windows(path, which))
        if kind is Vines:
            return Vines(tuple(parquet.read_vines(path)))
        if kind is EffectiveTests:
            return parquet.read_effective_tests(path)
        if kind is Frame:
            return Frame(parquet.read_table(path)[0].to_pandas(use_threads=False))
        return from_plain(kind, parquet.read_record(path), self.ref)

    def _write_verdict(self, name: str, verdict: Verdict | FamilyVerdict) -> None:
        from vinemeff.pipeline.store import parquet
        from vinemeff.pipeline.store.tsv import write_tsv

        frames = {"decisions": verdict.decisions}
        if isinstance(verdict, FamilyVerdict):
            frames["families"] = verdict.families
            if verdict.points:
                self.write(sibling(name, "points.parquet"), verdict.points.load())
        else:
            self.write(sibling(name, "blocks.parquet"), verdict.blocks)
            self.write(sibling(name, "details.json"), verdict.details.load())
        for stem, frame in frames.items():
            table = parquet.arrow_table(frame.data)
            parquet.write_table(self.work / sibling(name, f"{stem}.parquet"), table)
            write_tsv(self.work / sibling(name, f"{stem}.tsv"), table, self.threads)
        texts = {"loci": loci_table(verdict.decisions.data), "excluded": verdict.excluded.data}
        for stem, rows in texts.items():
            write_tsv(self.work / sibling(name, f"{stem}.tsv"), parquet.arrow_table(rows))
        self.write(sibling(name, "summary.json"), verdict.summary)


class JobWorkspace(Workspace):
    """A job's view. Every file that it reads is checked and remembered, and so is what it keeps."""

    def __init__(self, work: Path, threads: int) -> None:
        super().__init__(work, threads)
        self.read: dict[str, str] = {}
        self.kept: dict[str, None] = {}
        self.left_to_others: set[str] = set()
        self.witnessed: list[FileRecord] = []

    def ranges(self, path: str, count: int) -> list[ByteRange]:
        self.left_to_others.add(path)
        ends = [os.path.getsize(path) * number // count for number in range(count + 1)]
        state = input_fingerprint([path])
        return [ByteRange(path, start, stop, state) for start, stop in pairwise(ends)]

    def witness(self, piece: ByteRange) -> None:
        length = piece.stop - piece.start
        content = sha256(piece.path, piece.start, length)
        if input_fingerprint([piece.path]) != piece.fingerprint:
            raise RuntimeError(f"{piece.path} changed during the run. Run again.")
        self.witnessed.append(FileRecord(piece.path, content, length, piece.start))

    def path(self, name: str) -> Path:
        path = self.work / name
        if name not in self.read and name not in self.kept:
            self.read[name] = sha256(path)
            if not has_recorded_content(self.work, name, self.read[name]):
                path.unlink()
                raise RuntimeError(f"{path} was damaged. Run again to have it rebuilt.")
        return path

    def keep(self, value: T) -> Ref[T]:
        kept = super().keep(value)
        self.kept[kept.name] = None
        return kept


def has_recorded_content(work: Path, name: str, content: str) -> bool:
    if name.startswith(f"{DATA_FOLDER}/"):
        return name.startswith(f"{DATA_FOLDER}/{short(content)}.")
    record = read_sealed(JobRecord, work / sibling(name, RECORD))
    outputs = record.outputs if record else ()
    return any(output.path == name and output.sha256 == content for output in outputs)


def read_verdict(path: Callable[[str], Path], details: Ref[Details]) -> Verdict:
    summary = from_plain(Summary, read_json(path("summary.json")))
    decisions, blocks, excluded = _tables(path, DECISIONS, BLOCKS)
    return Verdict(summary, decisions, blocks, excluded, details)


def read_family_verdict(path: Callable[[str], Path]) -> FamilyVerdict:
    summary = from_plain(FamilySummary, read_json(path("summary.json")))
    families, decisions, excluded = _tables(path, FAMILIES, DECISIONS)
    return FamilyVerdict(summary, families, decisions, excluded)


def _tables(path: Callable[[str], Path], *tables: ResultTable) -> list[Frame]:
    """These, and what was left out."""
    from vinemeff.pipeline.store import parquet
    from vinemeff.pipeline.store.tsv import read_text_tsv

    frames = [
        table.as_stored(
            parquet.read_table(path(f"{table.name}.parquet"))[0].to_pandas(use_threads=False)
        )
        for table in tables
    ]
    return list(map(Frame, [*frames, read_text_tsv(path("excluded.tsv"))]))


def _write_windows(path: Path, windows: Windows) -> None:
    from vinemeff.pipeline.store.parquet import WindowWriter

    arrays = iter(windows.held or windows.read(None))
    first = next(arrays)
    with atomic(path) as partial:
        writer = WindowWriter(partial, first.shape[1], first.dtype)
        for window in chain([first], arrays):
            writer.write(window)
        writer.close()
