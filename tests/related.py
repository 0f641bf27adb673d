"""A kinship in the forms that the tools for biobanks write."""

import numpy as np
import scipy

from vinemeff.relatives import SparseKinship


def as_sparse(matrix):
    first, second = np.nonzero(np.triu(matrix, 1))
    return SparseKinship(np.diag(matrix).copy(), first, second, matrix[first, second])


def write_gcta(folder, matrix, ids):
    pairs = zip(*np.nonzero(np.tril(matrix)), strict=True)
    (folder / "k.grm.sp").write_text("".join(f"{i}\t{j}\t{matrix[i, j]}\n" for i, j in pairs))
    (folder / "k.grm.id").write_text("".join(f"{family}\t{own}\n" for family, own in ids))
    return folder / "k.grm.sp"


def write_saige(folder, matrix, ids, symmetry="symmetric"):
    path = folder / "k.sparseGRM.mtx"
    scipy.io.mmwrite(path, scipy.sparse.coo_array(matrix), symmetry=symmetry)
    (folder / f"{path.name}.sampleIDs.txt").write_text("".join(f"{own}\n" for _, own in ids))
    return path


def _table(path, header, line, matrix, ids, is_wanted=lambda *_: True):
    pairs = zip(*np.nonzero(np.tril(matrix, -1)), strict=True)
    lines = [
        line.format(*ids[i], *ids[j], matrix[i, j] / 2)
        for i, j in pairs
        if is_wanted(ids[i][0] == ids[j][0])
    ]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def write_plink(folder, matrix, ids):
    header = "#FID1\tIID1\tFID2\tIID2\tNSNP\tHETHET\tIBS0\tKINSHIP"
    return _table(folder / "k.kin0", header, "{}\t{}\t{}\t{}\t900\t0.1\t0.01\t{}", matrix, ids)


def write_king(folder, matrix, ids):
    header = "FID\tID1\tID2\tN_SNP\tZ0\tPhi\tHetHet\tIBS0\tKinship\tError"
    line = "{0}\t{1}\t{3}\t900\t0.25\t0.25\t0.1\t0.01\t{4}\t0"
    _table(folder / "k.kin", header, line, matrix, ids, lambda within: within)
    header = "FID1\tID1\tFID2\tID2\tN_SNP\tHetHet\tIBS0\tKinship"
    line = "{}\t{}\t{}\t{}\t900\t0.1\t0.01\t{}"
    return _table(folder / "k.kin0", header, line, matrix, ids, lambda within: not within)


def write_biobank(folder, matrix, ids):
    line = "{1} {3} 0.1 0.01 {4}"
    return _table(folder / "rel.dat", "ID1 ID2 HetHet IBS0 Kinship", line, matrix, ids)


WRITERS = (write_gcta, write_saige, write_plink, write_king, write_biobank)
