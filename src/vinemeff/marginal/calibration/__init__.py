"""Each feature's own tail under permutation, in place of the model's."""
