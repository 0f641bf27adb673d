"""Power for planted effects in real data: python -m validation.power --data FOLDER"""

import numpy as np
import pandas as pd

import vinemeff
from validation.measured import max_t, read_bed
from validation.real_data import fileset, run_parts

RUNS, PLANTED = 10, 40


def compare(name, x, draw_outcome, size):
    """Each data set has a new null outcome, and effects of `size` sd in some features."""
    found = []
    for run in range(RUNS):
        rng = np.random.default_rng(run)
        y, planted = draw_outcome(rng), rng.choice(len(x), PLANTED, replace=False)
        table = x.copy()
        table[planted] += size * x[planted].std(axis=1)[:, None] * (y - y.mean()) / y.std()
        result = vinemeff.analyze(
            table.T,
            outcome=y,
            seed=run,
            blocks={"method": "fixed"},
            meff={"between_blocks": "exact"},
            test={"variance": "equal"},
        )
        rows = result.decisions.iloc[planted]
        sidak = rows["model_p"] <= result.comparison["sidak"]["p_threshold"]
        by_max_t = rows["statistic"].abs() > max_t(table, y)
        found.append([rows["rejected"].mean(), sidak.mean(), by_max_t.mean()])
    print(
        f"| {name} | {' | '.join(f'{power:.0%}' for power in np.mean(found, axis=0))} |", flush=True
    )


def expression(data, _):
    for name, cases in (("golub", 11), ("khan", 23)):
        x = pd.read_csv(data / f"{name}.csv", index_col=0).iloc[:, 1:].to_numpy().T
        labels = 1.0 * (np.arange(x.shape[1]) < cases)
        size = 4.3 / np.sqrt(x.shape[1])
        compare(
            f"{name.title()}'s genes, two groups", x, lambda r, y=labels: r.permutation(y), size
        )


def genotypes(_, folder):
    calls = read_bed(fileset("mouse_hs1940", folder))[0][:4000, :400].astype(float)
    calls = calls[calls.std(axis=1) > 0.15]
    compare("4,000 mouse variants, normal trait", calls, lambda r: r.normal(size=400), 0.2)
    compare("The same, log-normal trait", calls, lambda r: r.lognormal(size=400), 0.2)


if __name__ == "__main__":
    heading = "| Data | vinemeff | Šidák | max-T |\n| --- | --- | --- | --- |\n"
    run_parts(__doc__, (expression, genotypes), heading)
