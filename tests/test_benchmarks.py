"""The benchmark of blocks calls the steps directly, and would break unnoticed with them."""

import re

import numpy as np
import pandas as pd

from benchmarks.blocks import compare


def test_the_benchmark_of_blocks_counts_independent_features_in_full(tmp_path, rng, capsys):
    table = pd.DataFrame(rng.normal(size=(300, 80))).add_prefix("gene")
    table.assign(group=np.arange(300) % 2).to_csv(tmp_path / "genes.csv", index=False)
    compare("genes", {"data": {"path": tmp_path / "genes.csv"}, "test": {"outcome": "group"}})
    found = re.findall(r"\| (\d+)[ ±\d]* \(", capsys.readouterr().out)
    assert len(found) == 8
    assert all(78 <= int(m_eff) <= 80 for m_eff in found)
