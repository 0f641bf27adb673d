"""A damaged file is right for what remains and says what is missing, or is refused by its cause."""

import re

import numpy as np
import pytest
from helpers import read_study, small_study
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from results_files import WRITERS, results

from vinemeff import InputError
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results.reader import read_result_rows

many_ways = settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
HARDLY_ANY_LINES = 4
CAUSES = re.compile(
    "cut short|quotation mark|header|duplicate sample IDs|cells|columns|is not a finite number|"
    "no number|Too few samples|no column|empty|no rows|no p-value|several kinds|for every usable"
)


@st.composite
def damaged(draw, text):
    """With the positions of the lines that remain whole."""
    lines = text.splitlines(keepends=True)
    whole = set(range(len(lines)))
    kind = draw(st.sampled_from(["cut", "moved", "repeated", "quote"]))
    if kind in ("cut", "quote"):
        byte = draw(st.integers(0, len(text) - 1))
        if kind == "cut":
            return text[:byte], set(range(text.count("\n", 0, byte)))
        return f'{text[:byte]}"{text[byte:]}', whole - {text.count("\n", 0, byte)}
    # The header is the line that matters most.
    places = st.one_of(st.integers(0, 2), st.integers(0, len(lines) - 1))
    source, target = draw(places), draw(places)
    lines.insert(target, lines.pop(source) if kind == "moved" else lines[source])
    return "".join(lines), whole


TABLE = small_study(samples=24, features=6)
TEXTS = {
    "commas": TABLE.to_csv(index=False),
    "tabs and a remark": TABLE.assign(remark="as usual").to_csv(index=False, sep="\t"),
    "spaces": TABLE.to_csv(index=False, sep=" "),
    "no IDs": TABLE.drop(columns="sample").to_csv(index=False),
}


@pytest.mark.parametrize("form", TEXTS)
@many_ways
@given(data=st.data())
def test_a_damaged_table(tmp_path, form, data):
    text, whole = data.draw(damaged(TEXTS[form]))
    (path := tmp_path / "t.txt").write_text(text)
    try:
        study, _, values = read_study(path, test={"outcome": "y"})
    except InputError as error:
        cause = str(error)
    else:
        read = list(map(tuple, np.column_stack([study.outcome, values.T])))
        original = list(map(tuple, TABLE.iloc[:, 1:].to_numpy()))
        said = " ".join([*study.log.notes, *study.log.warnings])
        if len(values) < 6:  # With so few samples, a gap in the last leaves its feature out.
            assert len(whole) < HARDLY_ANY_LINES
            assert len(study.log.excluded())
            return
        assert {original[line - 1] for line in whole - {0}} <= set(read)
        assert set(read) <= set(original) or "without a line end" in said
        assert len(set(read)) == len(read) or "repeat an earlier one" in said
        return
    assert CAUSES.search(cause) or len(whole) < HARDLY_ANY_LINES


RESULTS = results().assign(p=lambda table: table["p"].mask(table.index % 9 == 8, 1.234e-12))

# That example has a false Pval, to show that the exact one in Info is preferred.
FORMATS = [format for format in WRITERS if format != ("regenie --htp", "")]


@pytest.mark.parametrize("format", FORMATS, ids=" ".join)
@settings(many_ways, max_examples=15)
@given(data=st.data())
def test_damaged_results(tmp_path, format, data):
    lines = WRITERS[format](RESULTS).splitlines(keepends=True)
    text, whole = data.draw(damaged("".join(lines)))
    (path := tmp_path / "r.txt").write_text(text)
    try:
        found = read_result_rows(ResultsSettings((str(path),))).possible[0]
    except InputError as error:
        cause = str(error)
    else:
        names = found.rows["feature"].str.replace('"', "").str.strip()
        # A name that is cut may become that of an earlier row.
        read = dict(zip(names[::-1], 10 ** -found.rows["neg_log10_p"][::-1], strict=True))
        is_said = "without a line end" in " ".join(found.account.notes + found.account.warnings)
        assert len(names) - len(read) <= text.count('"') + is_said
        for name, p in zip(RESULTS["name"], RESULTS["p"], strict=True):
            own = {number for number, line in enumerate(lines) if re.search(rf"\b{name}\b", line)}
            if own <= whole:
                assert read[name] == pytest.approx(p, rel=1e-6)
            elif name in read and read[name] != pytest.approx(p, rel=1e-6):
                assert is_said
                assert read[name] > p / 2
        return
    assert CAUSES.search(cause) or len(whole) < HARDLY_ANY_LINES


@pytest.mark.parametrize("format", FORMATS, ids=" ".join)
def test_a_quotation_mark_in_the_header_changes_no_columns_role(tmp_path, format):
    text = WRITERS[format](RESULTS)
    start = re.search(r"^(?!##).", text, re.MULTILINE).start()
    for byte in range(start, text.index("\n", start), 7):
        (path := tmp_path / "r.txt").write_text(f'{text[:byte]}"{text[byte:]}')
        with pytest.raises(InputError, match="quotation mark"):
            read_result_rows(ResultsSettings((str(path),)))
