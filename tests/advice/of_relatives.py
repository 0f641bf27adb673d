"""Advice on a kinship."""

import numpy as np
from related import write_gcta

from advice import advice, is_assured_now, runs_now
from validation.relatives import Cohort, write_calls

SPARSE = {"data.path": "g.bed", "test.kinship": "k.grm.sp"}


def ids(count):
    return [("0", f"i{number}") for number in range(count)]


@advice("Name a sparse kinship in test.kinship", better=runs_now)
def too_many_for_a_dense_kinship(folder, rng):
    cohort = Cohort.of_siblings(rng, 12_002)
    write_calls(folder / "g.bed", cohort.calls(rng, 20, 0.2), cohort.traits(rng, 1)[0])
    yield {"data.path": "g.bed", "test.kinship": "genotypes"}
    yield {"test.kinship": cohort.write_gcta(folder / "k")}


@advice("Leave such samples out with data.remove", better=is_assured_now)
def a_sample_that_seems_related_to_many(folder, rng):
    cohort = Cohort.of_sibships(rng, 1200, 2)
    write_calls(folder / "g.bed", cohort.calls(rng, 50, 0.2), cohort.traits(rng, 1, 0.9)[0])
    matrix = cohort.relationships.toarray()
    matrix[0, 1:600] = matrix[1:600, 0] = 0.085
    write_gcta(folder, matrix, ids(1200))
    (folder / "mixed.txt").write_text("i0\n")
    yield SPARSE
    yield {"data.remove": "mixed.txt"}


@advice("to leave those out, or keep one of each family", better=is_assured_now)
def cases_in_large_families(folder, rng):
    cohort = Cohort.of_sibships(rng, 3000, 6)
    [risk] = cohort.traits(rng, 1, 0.8)
    write_calls(folder / "g.bed", cohort.calls(rng, 300), 1 + (risk > np.quantile(risk, 0.97)))
    cohort.write_gcta(folder / "k")
    yield SPARSE | {"test.variance": "equal"}
    yield {"data.min_maf": 0.2}
