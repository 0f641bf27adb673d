"""The stored figures as Markdown. Every line of some tables: python -m validation.page TABLE ..."""

import re
import string
import sys
from pathlib import Path

from validation.rows import FINDINGS, HOLDS
from validation.tables import TABLES, stored

MANUAL = "docs/validation.md"
_PLACE_OF_A_TABLE = re.compile(r"(<!-- table: ([\w-]+) -->\n)([|-].*\n)*")
# In the manual, like lines that hold are shown as one, with the range of each figure. A pattern is
# matched against the row's name, a space and the line's first cell.
_GROUPS = {
    "fwer": {
        "Normal values, independent or correlated": (
            "(independent|equicorrelated|autoregressive|negative|mixed|wide) "
        ),
        "z tests, also under Clayton and Gumbel copulas": "(clayton|gumbel|wide-z|z-effects) ",
        "Skewed or heavy-tailed values, or rare alleles": (
            "skewed|heavy-tailed|unbalanced|rare-alleles|covariates"
        ),
        "Batches, pairs, gaps or ranks": "batches|pairs|gaps|rank-normal",
        "Groups or sites of unequal spread": "two-sites|equal-groups|unequal-variances|welch",
        "Overdispersed counts, with `poisson`": "poisson",
    },
    "robustness": {
        "Spread that follows the outcome; n = 20 to 400": r"\d+-\d+ |three-groups|gaps|lognormal",
        "11 against 27 of unequal spread, with `welch`": "welch",
        "Two ancestries that differ in the trait's spread": "ancestries",
        "Repeats, litters or time courses, with `test.subject`": "subjects|litters|time-course",
        "One-sample t of skewed values": "one-sample",
        "Logistic, 250 samples, 12 or 25 covariates": "logistic",
        "Sound studies, which should raise no alarm": "sound-",
    },
    "questions": {
        "Contrasts and baselines": "dunnett|shifted-arm|baselines",
        "Contrasts of unequal spread, or over time": "noisy-control|tukey|treatment-by-time",
        "Interactions with a binary, normal or skewed modifier": "modifier-",
        "The same, where the trait's spread follows the modifier": (
            "spread-(groups|normal|skewed)|large-main-effects"
        ),
        "An interaction with unequal spread, in a mixed model": "spread-mixed",
        "Three genetic models": "genetic-models",
        "Times to an event": "cox-",
    },
    "regions": {"50 kb to 1,000 kb": r"\S+ (\d+|1,000) kb"},
    "thresholds": {"HLC, with its own, a log-normal or a binary trait": ".*HLC"},
    "vine-nulls": {
        "z tests, with one factor, autoregression or blocks": ".* z tests",
        "Maxima, Gumbel": "maxima-gumbel",
        "Maxima, Clayton": "maxima-clayton",
        "Means, Gumbel or Clayton": "means-",
    },
    "tails": {
        "Normal or log-normal features, two groups or sites": ".*(against|Two sites)",
        "Variants, 10% cases": ".*cases",
    },
    "power": {"12 of 15 endpoints, correlation 0.3 to 0.9": "12-of-15"},
    "intervals": {
        "Proportions": "proportions|few-events|rare-events|separated|one-proportion",
        "Odds ratios": "logistic",
        "Hazard ratios": "cox",
        "Differences, means and slopes": "",
    },
    "outcomes": {
        "Correlations of 0.8 to 0.95, with up to 30% missing": "traits|gaps|mice",
        "Cis; 20 genes of five exons": "cis",
        "Mixed models of strains or families": "strains|siblings",
    },
    "many-traits": {"The results": r"\S+ The results", "The traits": r"\S+ The traits"},
    "panels": {
        "Chromosome 22; the study or 45 to 179 others": "small-panels(?!.* 22 others)",
        "Sparse; CEU, JPT+CHB or both": ".*sparse",
        "CEU, dense; CEU, YRI or both": ".*CEU, dense",
        "YRI, dense; YRI or both": ".*YRI, dense",
    },
}


def manual_with_tables(root):
    def filled(place):
        return place[1] + markdown(root, place[2], _GROUPS.get(place[2], {}))

    return _PLACE_OF_A_TABLE.sub(filled, Path(root, MANUAL).read_text())


def markdown(root, name, groups=None):
    """With `groups`, as the manual has it. Without, each line stands alone under its row's name."""
    table = TABLES[name]
    shown = _grouped(_lines(root, table), groups)
    if table.columns == FINDINGS:
        return "".join(f"- {label}.\n" for label, _ in shown)
    _, *templates = table.columns.values()
    grid = [list(table.columns), ["---"] * len(table.columns)]
    grid += [[label, *(_cell(own, lines) for own in templates)] for label, lines in shown]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in grid)


def _lines(root, table):
    """Each line's row's name, its first cell, and its figures."""
    results = stored(root, table.name)
    first, *_ = table.columns.values()
    for row in table.rows:
        for figures in results[row.name]["lines"]:
            line = row.labels | figures
            yield row.name, first.format(**line), line


def _grouped(lines, groups):
    """Labels with their lines. A line that does not hold always stands alone, with its verdict."""
    shown = {}
    for number, (name, label, line) in enumerate(lines):
        fitting = [own for own in groups or {} if re.match(groups[own], f"{name} {label}")]
        if line["verdict"] != HOLDS:
            label += f" (**{line['verdict']}**)"
        elif fitting:
            shown.setdefault(fitting[0], (fitting[0], []))[1].append(line)
            continue
        shown[number] = (f"`{name}`: {label}" if groups is None else label), [line]
    return [
        (f"{label} ({len(own)})" if len(own) > 1 else label, own) for label, own in shown.values()
    ]


def _cell(template, lines):
    """The range of the template's figures in these lines. It is empty if they have none."""
    fields = [(name, form) for _, name, form, _ in string.Formatter().parse(template) if name]
    values = [line[name] for line in lines for name, _ in fields if line.get(name) is not None]
    ends = (format(end(values), fields[0][1]) for end in (min, max) if values)
    return "–".join(dict.fromkeys(ends))


if __name__ == "__main__":
    for table_name in sys.argv[1:] or TABLES:
        print(f"## {table_name}\n\n{markdown(Path(__file__).parents[1], table_name)}")
