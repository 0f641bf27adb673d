"""One set of results, written as each tool would write it."""

import numpy as np
import pandas as pd


def results(count=40):
    rng = np.random.default_rng(3)
    return pd.DataFrame(
        {
            "name": [f"rs{number}" for number in range(count)],
            "chr": 1 + np.arange(count) // 20,
            "pos": 1000 * np.arange(1, count + 1),
            "p": [float(f"{p:.4g}") for p in rng.random(count)],
        }
    )


def _lines(header, row, delimiter, before="", more=()):
    """`more` are further rows for each variant, which must be passed over."""

    def write(table):
        lines = [header]
        for entry in table.to_dict("records"):
            entry["lp"] = f"{-np.log10(entry['p']):.12g}"
            lines += [template.format(**entry) for template in (row, *more)]
        if delimiter == "padded":
            lines = ["".join(f" {cell:>11}" for cell in line.split(" ")) + " " for line in lines]
        else:
            lines = [line.replace(" ", delimiter).replace("~", " ") for line in lines]
        return before + "\n".join(lines) + "\n"

    return write


_VCF_START = '##fileformat=VCFv4.2\n##FORMAT=<ID=LP,Number=A,Type=Float,Description="">\n'

# The format's name, a variety of it, and its writer. Each says that there were 500 samples, if it
# can. The small numbers beside p stand for columns that must not be taken for it.
WRITERS = {
    ("PLINK 1.9 --assoc", ""): _lines(
        "CHR SNP BP A1 F_A F_U A2 CHISQ P OR", "{chr} {name} {pos} T 0.1 0.2 C 1 {p} 1.1", "padded"
    ),
    ("PLINK 1.9", "qassoc"): _lines(
        "CHR SNP BP NMISS BETA SE R2 T P", "{chr} {name} {pos} 500 0.1 0.2 0.01 1 {p}", "padded"
    ),
    ("PLINK 1.9", "logistic"): _lines(
        "CHR SNP BP A1 TEST NMISS OR STAT P",
        "{chr} {name} {pos} T ADD 500 1.1 1 {p}",
        "padded",
        more=["{chr} {name} {pos} T age 500 1.1 9 1e-19"],
    ),
    ("PLINK 1.9 --model", ""): _lines(
        "CHR SNP A1 A2 TEST AFF UNAFF CHISQ DF P",
        "{chr} {name} T C TREND 1/2 3/4 1 1 {p}",
        "padded",
        more=[
            "{chr} {name} T C GENO 1/2/3 4/5/6 NA NA NA",
            "{chr} {name} T C DOM 1/2 3/4 1 1 0.01",
        ],
    ),
    ("PLINK 2", ""): _lines(
        "#CHROM POS ID REF ALT A1 TEST OBS_CT BETA SE T_STAT P ERRCODE",
        "{chr} {pos} {name} C T C ADD 500 0.1 0.1 1 {p} .",
        "\t",
        more=["{chr} {pos} {name} C T C PC1 500 0.1 0.1 9 1e-19 ."],
    ),
    ("PLINK 2", "few columns"): _lines("#ID A1 LOG10_P", "{name} T {lp}", "\t"),
    ("PLINK 2", "newer"): _lines("#POS ID A1 NEG_LOG10_P", "{pos} {name} T {lp}", "\t"),
    ("PLINK --adjust", ""): _lines("#CHROM ID A1 UNADJ GC BONF", "{chr} {name} T {p} 0.5 1", "\t"),
    ("PLINK --adjust", "log"): _lines("#ID A1 NEG_LOG10_UNADJ", "{name} T {lp}", "\t"),
    ("PLINK 1.9 --meta-analysis", ""): _lines(
        "CHR BP SNP A1 A2 N P P(R) OR OR(R) Q I",
        "{chr} {pos} {name} T C 3 {p} 0.1 1 1 0.5 0",
        "padded",
    ),
    ("regenie", ""): _lines(
        "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA",
        "{chr} {pos} {name} C T 0.2 500 ADD 0.1 0.1 1 {lp} NA",
        " ",
    ),
    ("regenie", "masks"): _lines(
        "CHROM GENPOS ID ALLELE0 ALLELE1 N TEST LOG10P.Y1 EXTRA",
        "{chr} {pos} {name} ref M1.0.01 500 ADD {lp} DF=1",
        " ",
        before='##MASKS=<M1="LoF,missense";M2="LoF">\n',
    ),
    ("regenie --htp", ""): _lines(
        "Name Chr Pos Ref Alt Trait Cohort Model Effect Pval Num_Cases Num_Controls Info",
        "{name} {chr} {pos} C T y c ADD-WGR-FIRTH 1.1 1e-307 100 400 MAC=9;LOG10P={lp};DF=1",
        "\t",
    ),
    ("regenie --htp", "older"): _lines(
        "Name Chr Pos Ref Alt Trait Cohort Model Effect Pval Num_Cases Num_Controls Info",
        "{name} {chr} {pos} C T y c ADD-WGR-LR 1.1 {p} 500 NA MAC=9",
        "\t",
    ),
    ("SAIGE", ""): _lines(
        "CHR POS MarkerID Allele1 Allele2 AC_Allele2 Tstat p.value p.value.NA N_case N_ctrl",
        "{chr} {pos} {name} C T 9 1 {p} 1e-9 100 400",
        "\t",
    ),
    ("SAIGE", "older"): _lines(
        "CHR POS SNPID Allele1 Allele2 AC_Allele2 N Tstat p.value",
        "{chr} {pos} {name} C T 9 500 1 {p}",
        " ",
    ),
    ("BOLT-LMM", ""): _lines(
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 P_BOLT_LMM_INF P_BOLT_LMM",
        "{name} {chr} {pos} 0.01 T C 1.0E-09 {p}",
        "\t",
    ),
    ("GEMMA", ""): _lines(
        "chr rs ps n_miss allele1 allele0 af l_remle p_score p_wald",
        "{chr} {name} {pos} 0 T C 0.2 1 1e-9 {p}",
        "\t",
    ),
    ("GEMMA", "lm"): _lines(
        "chr rs ps n_mis n_obs allele1 allele0 p_lrt", "{chr} {name} {pos} 0 500 T C {p}", "\t"
    ),
    ("GCTA fastGWA", ""): _lines(
        "CHR SNP POS A1 A2 N AF1 P_noSPA P", "{chr} {name} {pos} T C 500 0.2 1e-9 {p}", "\t"
    ),
    ("GCTA --mlma", ""): _lines(
        "Chr SNP bp A1 A2 Freq b se p", "{chr} {name} {pos} T C 0.2 0.1 0.1 {p}", "\t"
    ),
    ("METAL", ""): _lines(
        "MarkerName Allele1 Allele2 Weight Zscore P-value Direction HetPVal",
        "{name} t c 500.00 1 {p} +-? 1e-9",
        "\t",
    ),
    ("METAL", "log"): _lines(
        "Chromosome Position MarkerName Allele1 Allele2 log(P) Direction",
        "{chr} {pos} {name} t c -{lp} ++",
        "\t",
    ),
    ("GWAS-SSF", ""): _lines(
        "chromosome base_pair_location effect_allele other_allele b p_value n rsid~~~~ref_allele",
        "{chr} {pos} T C #NA {p} 500 {name}~~EA",
        "\t",
    ),
    ("GWAS-SSF", "log"): _lines(
        "chromosome base_pair_location effect_allele other_allele neg_log_10_p_value variant_id",
        "{chr} {pos} T C {lp} {name}",
        "\t",
    ),
    ("GWAS-VCF", ""): _lines(
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT height",
        "{chr} {pos} {name} C T . PASS AF=0.2 ES:SE:LP:SS 0.1:0.1:{lp}:500",
        "\t",
        before=_VCF_START,
        more=["{chr} {pos} {name} C T . PASS AF=0.2 LP:SS {lp}:500"],
    ),
    ("GWAS-VCF", "RSID"): _lines(
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT height",
        "{chr} {pos} . C T . PASS AF=0.2;RSID={name} NS:LP 500:{lp}",
        "\t",
        before=_VCF_START + "##contig=<ID=1>\n" * 2000,
    ),
    ("GAPIT", ""): _lines(
        "SNP Chr Pos P.value MAF nobs H&B.P.Value Effect",
        "{name} {chr} {pos} {p} 0.2 500 1 0.1",
        ",",
    ),
    ("GAPIT", "older"): _lines(
        "SNP Chromosome Position~ P.value nobs FDR_Adjusted_P-values",
        "{name} {chr} {pos} {p} 500 1",
        ",",
    ),
    ("rMVP", ""): _lines(
        '"SNP" "CHROM" "POS" "REF" "ALT" "Effect" "SE" "height.MLM"',
        '"{name}" {chr} {pos} "C" "T" 0.1 0.1 {p}',
        ",",
    ),
    ("rMVP", "own map"): _lines(
        "Marker Chromosome Position Effect SE height.FarmCPU", "{name} {chr} {pos} 0.1 0.1 {p}", ","
    ),
    ("TASSEL", ""): _lines(
        "Trait Marker Chr Pos F p add_p dom_p perm_p",
        "height {name} {chr} {pos} 1 {p} 1e-9 1e-9 1",
        "\t",
        more=["height None   NaN NaN NaN NaN NaN"],
    ),
    ("TASSEL", "older"): _lines(
        "Trait Marker Chr Pos marker_p perm_p", "height {name} {chr} {pos} {p} 1", "\t"
    ),
    ("limma", "write.csv"): _lines(
        '"" "logFC" "AveExpr" "t" "P.Value" "adj.P.Val" "B"', '"{name}" 1 5 2 {p} 1 -4', ","
    ),
    ("limma", "write.table"): _lines(
        '"logFC" "AveExpr" "t" "P.Value" "adj.P.Val" "B"', '"{name}" 1 5 2 {p} 1 -4', " "
    ),
    ("limma", "numbered rows"): _lines(
        "ID logFC t P.Value adj.P.Val", "{pos} {name} 1 2 {p} 1", "\t"
    ),
    ("DESeq2", ""): _lines(
        "row baseMean log2FoldChange lfcSE stat pvalue padj", "{name} 9 1 1 -1 {p} NA", ","
    ),
    ("edgeR", ""): _lines("GeneID logFC logCPM F PValue FDR", "{name} 1 5 2 {p} 1", "\t"),
}
