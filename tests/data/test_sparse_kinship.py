"""Reading the kinships of GCTA, SAIGE, KING and PLINK that list only relatives."""

import numpy as np
import pytest
from helpers import genotypes, read_study, write_bed
from related import WRITERS, write_gcta, write_king, write_plink, write_saige

from validation.relatives import Cohort
from vinemeff import InputError
from vinemeff.data.kinship_files import files_beside

N = 60
MATRIX = Cohort.chained(np.random.default_rng(0), N).relationships.toarray()
IDS = [(f"f{number % 3}", f"i{number}") for number in range(N)]


def read(folder, path, present=N):
    calls, variants = genotypes(present)
    families = [family for family, _ in IDS[:present]]
    bed = write_bed(folder / "g.bed", calls, variants, fid=families)
    return read_study(bed, test={"kinship": path})[0]


@pytest.mark.parametrize("write", WRITERS)
def test_each_form_is_lined_up_with_the_data(tmp_path, rng, write):
    order = rng.permutation(N)
    path = write(tmp_path, MATRIX[np.ix_(order, order)], [IDS[row] for row in order])
    study = read(tmp_path, path, present=50)
    np.testing.assert_allclose(study.kinship.matrix().toarray(), MATRIX[:50, :50])
    written = {str(own) for own in tmp_path.iterdir() if not own.name.startswith("g.")}
    assert {str(path), *files_beside(str(path))} == written


def test_a_matrix_with_both_triangles_counts_each_pair_once(tmp_path):
    study = read(tmp_path, write_saige(tmp_path, MATRIX, IDS, "general"))
    np.testing.assert_allclose(study.kinship.matrix().toarray(), MATRIX)
    with pytest.raises(InputError, match="not symmetric"):
        read(tmp_path, write_saige(tmp_path, MATRIX + np.tril(MATRIX, -1), IDS, "general"))


def test_a_table_of_all_pairs_loses_its_noise(tmp_path, rng):
    noise = np.tril(rng.uniform(-0.3, 0.04, (N, N)), -1)
    study = read(tmp_path, write_plink(tmp_path, np.where(MATRIX, MATRIX, noise), IDS))
    np.testing.assert_allclose(study.kinship.matrix().toarray(), MATRIX)


@pytest.mark.parametrize("write", [write_gcta, write_saige, write_plink])
def test_a_file_that_is_cut_within_a_line_is_refused(tmp_path, write):
    path = write(tmp_path, MATRIX, IDS)
    text = path.read_text()
    path.write_text(text[: text.index("\n", len(text) // 2) + 3])
    with pytest.raises(InputError, match=r"damaged|cut short|cells"):
        read(tmp_path, path)


def test_kings_pairs_within_families_may_not_be_lost(tmp_path):
    path = write_king(tmp_path, MATRIX, IDS)
    (tmp_path / "k.kin").unlink()
    with pytest.raises(InputError, match=r"within a family to a \.kin file"):
        read(tmp_path, path)


def test_a_table_of_other_people_or_on_another_scale_is_refused(tmp_path):
    strangers = [(family, f"x{own}") for family, own in IDS]
    with pytest.raises(InputError, match=r"no sample of .* is in the data"):
        read(tmp_path, write_plink(tmp_path, MATRIX, strangers))
    with pytest.raises(InputError, match="above one half"):
        read(tmp_path, write_plink(tmp_path, 8 * MATRIX, IDS))


@pytest.mark.parametrize("write", [write_plink, write_king])
def test_a_changed_family_id_does_not_lose_its_pairs(tmp_path, write):
    related = np.flatnonzero(np.count_nonzero(MATRIX, axis=1) > 1)[0]
    stale = [("old", own) if own == f"i{related}" else (family, own) for family, own in IDS]
    with pytest.raises(InputError, match="under other family IDs"):
        read(tmp_path, write(tmp_path, MATRIX, stale))


@pytest.mark.parametrize("write", WRITERS)
def test_a_kinship_without_a_pair_among_the_samples_is_noticed(tmp_path, write):
    matrix = np.eye(N)
    matrix[0, -1] = matrix[-1, 0] = 0.5
    study = read(tmp_path, write(tmp_path, matrix, IDS), present=50)
    assert any("no pair of relatives" in warning for warning in study.log.warnings)


def test_a_long_list_of_pairs_still_lacks_ancestry(tmp_path):
    ids = [("f", f"i{number}") for number in range(120)]
    path = write_gcta(tmp_path, 0.1 + 0.9 * np.eye(120), ids)
    bed = write_bed(tmp_path / "g.bed", *genotypes(120), fid=["f"] * 120)
    study = read_study(bed, test={"kinship": path})[0]
    assert isinstance(study.kinship, np.ndarray)
    assert study.kinship_lacks_ancestry


@pytest.mark.parametrize("lines", [slice(1), slice(7, 8), slice(None)])
@pytest.mark.parametrize("entry", ["", "#N/A"])
def test_a_row_number_is_not_taken_for_a_lost_entry(tmp_path, lines, entry):
    path = write_gcta(tmp_path, MATRIX, IDS)
    text = path.read_text().splitlines()
    text[lines] = [line.rpartition("\t")[0] + f"\t{entry}" for line in text[lines]]
    path.write_text("\n".join(text) + "\n")
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, path)
