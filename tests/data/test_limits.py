"""Past a stated limit, an input is refused before it costs much."""

import gzip
import re

import pytest
from helpers import ROOT, read_study

from vinemeff import InputError, limits, text
from vinemeff.config.settings import ResultsSettings
from vinemeff.configure.resolve import load_config
from vinemeff.data.results.reader import read_result_rows
from vinemeff.data.tables import lines


def test_the_manual_has_each_limit():
    table = (ROOT / "docs/details.md").read_text().partition("## Limits")[2].partition("##")[0]
    stated = {
        float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:e-?\d+)?", table)
    }
    for name, limit in vars(limits).items():
        if name.isupper():
            assert (limit / 1e6 if name.endswith("BYTES") else limit) in stated, name


def as_table(path):
    read_study(path)


def as_results(path):
    read_result_rows(ResultsSettings((str(path),)))


@pytest.mark.parametrize("read", [as_table, as_results])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_line_without_end(tmp_path, monkeypatch, read, pack):
    monkeypatch.setattr(text, "LONGEST_LINE_BYTES", 2**21)
    (path := tmp_path / "t.txt").write_bytes(pack(b"SNP,P\nrs1,0.5\n" + b"1" * 2**23))
    with pytest.raises(InputError, match=r"line.*the limit"):
        read(path)


@pytest.mark.parametrize("read", [as_table, as_results])
def test_a_small_file_that_unpacks_without_end(tmp_path, monkeypatch, read):
    monkeypatch.setattr(text, "MOST_FREELY_UNPACKED_BYTES", 2**20)
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"SNP,P\nrs1,0.5\n" + b"\n" * 2**23))
    with pytest.raises(InputError, match="the limit"):
        read(path)


@pytest.mark.parametrize("read", [as_table, as_results])
def test_too_many_columns(tmp_path, monkeypatch, read):
    monkeypatch.setattr(lines, "MOST_COLUMNS", 1000)
    (path := tmp_path / "t.csv").write_text("a," * 1001 + "p\n" + "1," * 1001 + "1\n")
    with pytest.raises(InputError, match="more than 1,000 cells"):
        read(path)


PYRAMID = "a0: &a0 [x, x]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]\n" for level in range(12)
)


@pytest.mark.parametrize(
    "content",
    ["seed: " + "[" * 2000 + "]" * 2000, PYRAMID, "data: &a {path: *a}", "#" * 3_000_000],
    ids=["brackets", "aliases", "a circle", "long"],
)
def test_a_config_without_end(tmp_path, content):
    (path := tmp_path / "config.yaml").write_text(content)
    with pytest.raises(InputError, match=r"limit|an alias within"):
        load_config(path)


def test_a_setting_nested_without_end():
    with pytest.raises(InputError, match="limit"):
        load_config(None, ["seed=" + "[" * 2000 + "]" * 2000])
