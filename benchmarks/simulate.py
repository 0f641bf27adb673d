"""Large inputs with realistic dependence."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_RUN, _FOUNDERS = 25, 8
_SPACING = 300


def write_genotypes(path, samples, variants):
    """22 chromosomes in runs of 25 variants, where each person has two of eight haplotypes."""
    rng = np.random.default_rng(0)
    codes = np.array([3, 2, 0, 1], dtype=np.uint8)  # PLINK's bits for 0, 1, 2 and missing
    with path.open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for start in range(0, variants, _RUN):
            run = min(_RUN, variants - start)
            founders = (rng.random((run, _FOUNDERS)) < rng.uniform(0.2, 0.6, (run, 1))).view(
                np.uint8
            )
            founders[:, :2] = 0, 1
            calls = founders[:, rng.integers(_FOUNDERS, size=(2, samples))].sum(axis=1).copy()
            calls.ravel()[rng.integers(calls.size, size=calls.size // 30)] = 3
            bits = np.pad(codes[calls], ((0, 0), (0, -samples % 4)))
            bed.write(
                (
                    bits[:, ::4] | bits[:, 1::4] << 2 | bits[:, 2::4] << 4 | bits[:, 3::4] << 6
                ).tobytes()
            )
    with path.with_suffix(".bim").open("w") as bim:
        bim.writelines(
            f"{1 + j * 22 // variants}\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(variants)
        )
    with path.with_suffix(".fam").open("w") as fam:
        fam.writelines(f"0 i{k} 0 0 0 {y:.4f}\n" for k, y in enumerate(rng.normal(size=samples)))
    return path


def write_expression(path, samples, genes):
    """Two groups, ten global factors, and modules of fifty genes in random order."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(samples, genes))
    values += 0.25 * rng.normal(size=(samples, 10)) @ rng.normal(size=(10, genes))
    modules = rng.normal(size=(samples, genes // 50))
    values += modules[:, rng.integers(genes // 50, size=genes)] * rng.uniform(0, 1.5, genes)
    with path.open("w") as file:
        print("group", *(f"gene{number}" for number in range(genes)), sep=",", file=file)
        for sample, row in enumerate(values):
            cells = pa.ListArray.from_arrays([0, genes], pa.array(row.round(5)).cast(pa.string()))
            print(sample % 2, pc.binary_join(cells, ",")[0], sep=",", file=file)
    return path


def read_haplotypes(vcf):
    """A row for each common variant."""
    from cyvcf2 import VCF

    rows = np.array([record.genotype.array()[:, :2].ravel() > 0 for record in VCF(vcf)])
    return rows[np.abs(rows.mean(axis=1) - 0.5) < 0.48].view(np.uint8)


def write_mosaics(path, haplotypes, samples, variants, rare=0.0, chromosome=0):
    """Each person takes two new haplotypes every 250 variants.

    A `rare` share of the variants is kept in only one to four of the haplotypes that carry it.
    They lie on one `chromosome`, or else on four.
    """
    rng = np.random.default_rng(chromosome)
    with path.open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for start in range(0, variants, 250):
            run = haplotypes[np.arange(start, min(start + 250, variants)) % len(haplotypes)]
            for row in np.flatnonzero(rng.random(len(run)) < rare):
                run[row, np.flatnonzero(run[row])[rng.integers(1, 5) :]] = 0
            run, packed = np.ascontiguousarray(run.T), 0
            for shift in (0, 2, 4, 6):
                first, second = (run[got] for got in rng.integers(len(run), size=(2, samples // 4)))
                # PLINK's bits are 3 for no copy, 2 for one and 0 for two.
                packed |= (3 - (first | second) - 2 * (first & second)) * np.uint8(1 << shift)
            bed.write(packed.T.tobytes())
    with path.with_suffix(".bim").open("w") as bim:
        for j in range(variants):
            own = chromosome or 1 + j * 4 // variants
            position = (j + 1) * (_SPACING if chromosome else 1)
            bim.write(f"{own}\trs{chromosome * variants + j}\t0\t{position}\tA\tG\n")
    with path.with_suffix(".fam").open("w") as fam:
        fam.writelines(f"0 i{k} 0 0 0 {y:.4f}\n" for k, y in enumerate(rng.normal(size=samples)))
    return path
