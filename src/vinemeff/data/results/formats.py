"""The results files of other tools, as data. The first format whose marks a header has reads it."""

from dataclasses import dataclass
from typing import Literal

ALWAYS = ".*"
# A run has just one of these, beside the rows of its covariates.
_MAIN_EFFECT = "ADD|DOM|REC"


@dataclass(frozen=True)
class ResultsFormat:
    """All strings are patterns for whole headings. Of several, the first that fits counts.

    An effect is for the `counted` allele, or else for the first of the `alleles`. A format may
    have no `signed_effect` that is known to belong to either. The `frequency` is of that allele. A
    heading of `samples` may add up two columns, as in `N_case+N_ctrl`. The `selector` column tells
    apart the rows of one variant, of which the `usual` ones are taken.

    The others are signs, looked for among the headings, the file's name and the selected rows'
    label. They show a `mixed` model, a `case_control` or a `quantitative` outcome, a `corrected`
    tail, a `classical` t or score test, a test with `one_df`, and one with `several_df`. The column
    that is `signed` has no negative value if the test has several.
    """

    name: str
    marks: tuple[str, ...]
    p: tuple[str, ...]
    feature: tuple[str, ...] = ()
    chromosome: tuple[str, ...] = ()
    position: tuple[str, ...] = ()
    alleles: tuple[str, str] | None = None
    counted: str | None = None
    signed_effect: bool = True
    samples: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()
    frequency: tuple[str, ...] = ()
    selector: str | None = None
    usual: str | None = None
    packing: Literal["", "info", "vcf"] = ""
    of_variants: bool = True
    of_counts: bool = False
    mitochondrion: str = "26"
    mixed: str | None = None
    case_control: str | None = None
    quantitative: str | None = None
    corrected: str | None = None
    classical: str | None = ALWAYS
    one_df: str = ALWAYS
    several_df: str | None = None
    signed: str | None = None


FORMATS = (
    ResultsFormat(
        name="GWAS-VCF",
        marks=("##FORMAT=<ID=LP", "CHROM", "FORMAT"),
        p=(),
        feature=("ID",),
        chromosome=("CHROM",),
        position=("POS",),
        alleles=("ALT", "REF"),
        packing="vcf",
        classical=None,
    ),
    ResultsFormat(
        name="regenie",
        marks=("GENPOS", r"LOG10P(\..+)?"),
        p=("LOG10P", r"LOG10P\..+"),
        feature=("ID",),
        chromosome=("CHROM",),
        position=("GENPOS",),
        alleles=("ALLELE1", "ALLELE0"),
        frequency=("A1FREQ",),
        samples=("N",),
        cases=("N_CASES",),
        selector="TEST",
        usual="ADD",
        mixed=ALWAYS,
        case_control="N_CASES|A1FREQ_CASES",
        classical=None,
    ),
    ResultsFormat(
        name="regenie --htp",
        marks=("Cohort", "Model", "Pval"),
        p=("Pval",),
        feature=("Name",),
        chromosome=("Chr",),
        position=("Pos",),
        alleles=("Alt", "Ref"),
        frequency=("AAF",),
        samples=("Num_Cases+Num_Controls",),
        cases=("Num_Cases",),
        selector="Model",
        usual="ADD(-WGR)?(-[A-Z]+)?",
        packing="info",
        mixed=".*-WGR.*",
        case_control=".*-(LOG|FIRTH|SPA)",
        corrected=".*-(FIRTH|SPA)",
    ),
    ResultsFormat(
        name="SAIGE",
        marks=("AC_Allele2", "Tstat"),
        p=(r"p\.value",),
        feature=("MarkerID", "SNPID"),
        chromosome=("CHR",),
        position=("POS",),
        alleles=("Allele2", "Allele1"),
        frequency=("AF_Allele2",),
        samples=("N", "N_case+N_ctrl", "N_event+N_censor"),
        cases=("N_case",),
        mixed=ALWAYS,
        case_control=r"p\.value\.NA",
        corrected=r"p\.value\.NA",
    ),
    ResultsFormat(
        name="BOLT-LMM",
        marks=("BP", "GENPOS"),
        p=("P_BOLT_LMM", "P_BOLT_LMM_INF"),
        feature=("SNP",),
        chromosome=("CHR",),
        position=("BP",),
        alleles=("ALLELE1", "ALLELE0"),
        frequency=("A1FREQ",),
        mixed=ALWAYS,
    ),
    ResultsFormat(
        name="GEMMA",
        marks=("rs", "ps"),
        p=("p_wald", "p_lrt", "p_score"),
        feature=("rs",),
        chromosome=("chr",),
        position=("ps",),
        alleles=("allele1", "allele0"),
        frequency=("af",),
        samples=("n_obs",),
        mixed="n_miss",  # With -lm the heading is n_mis.
        several_df="beta_2",  # Several traits at once
    ),
    ResultsFormat(
        name="GCTA fastGWA",
        marks=("AF1", "SNP"),
        p=("P",),
        feature=("SNP",),
        chromosome=("CHR",),
        position=("POS",),
        alleles=("A1", "A2"),
        frequency=("AF1",),
        samples=("N",),
        mixed=ALWAYS,
        case_control="P_noSPA",
        corrected="P_noSPA",
    ),
    ResultsFormat(
        name="GCTA --mlma",
        marks=("Freq", "b", "se"),
        p=("p",),
        feature=("SNP",),
        chromosome=("Chr",),
        position=("bp",),
        alleles=("A1", "A2"),
        frequency=("Freq",),
        mixed=ALWAYS,
    ),
    ResultsFormat(
        name="METAL",
        marks=("MarkerName", "Direction"),
        p=("P-value", r"log\(P\)"),
        feature=("MarkerName",),
        chromosome=("Chromosome",),
        position=("Position",),
        alleles=("Allele1", "Allele2"),
        frequency=("Freq1",),
        samples=("N", "Weight"),
        classical=None,
    ),
    ResultsFormat(
        name="GWAS-SSF",
        marks=("base_pair_location",),
        p=("p_value", "neg_log_10_p_value"),
        feature=("rsid", "variant_id"),
        chromosome=("chromosome",),
        position=("base_pair_location",),
        alleles=("effect_allele", "other_allele"),
        frequency=("effect_allele_frequency",),
        samples=("n",),
        mitochondrion="25",
        classical=None,
    ),
    ResultsFormat(
        name="PLINK 1.9 --assoc",
        marks=("SNP", "F_A", "F_U"),
        p=("P",),
        feature=("SNP",),
        chromosome=("CHR",),
        position=("BP",),
        alleles=("A1", "A2"),
        case_control=ALWAYS,
    ),
    ResultsFormat(
        name="PLINK 1.9 --model",
        marks=("SNP", "TEST", "AFF", "UNAFF"),
        p=("P",),
        feature=("SNP",),
        chromosome=("CHR",),
        alleles=("A1", "A2"),
        selector="TEST",
        usual="TREND",
        case_control=ALWAYS,
    ),
    ResultsFormat(
        name="PLINK 1.9",
        marks=("SNP", "NMISS", "R2|STAT"),
        p=("P",),
        feature=("SNP",),
        chromosome=("CHR",),
        position=("BP",),
        counted="A1",
        samples=("NMISS",),
        selector="TEST",
        usual=_MAIN_EFFECT,
        case_control="OR",
        quantitative="R2",
        classical="R2|BETA",
    ),
    ResultsFormat(
        name="PLINK 1.9 --meta-analysis",  # Its N counts studies.
        marks=("SNP", r"P\(R\)"),
        p=("P",),
        feature=("SNP",),
        chromosome=("CHR",),
        position=("BP",),
        alleles=("A1", "A2"),
        classical=None,
    ),
    ResultsFormat(
        name="PLINK --adjust",
        marks=("(NEG_)?(LOG10_)?UNADJ",),
        p=("UNADJ", "NEG_LOG10_UNADJ", "LOG10_UNADJ"),
        feature=("SNP", "ID"),
        classical=None,
    ),
    ResultsFormat(
        name="PLINK 2",
        marks=("#", "ID", "A1"),
        p=("P", "NEG_LOG10_P", "LOG10_P"),
        feature=("ID",),
        chromosome=("CHROM",),
        position=("POS",),
        alleles=("ALT", "REF"),
        frequency=("A1_FREQ",),
        counted="A1",
        samples=("OBS_CT",),
        selector="TEST",
        usual=_MAIN_EFFECT,
        case_control=r"OR|Z_STAT|FIRTH\?",
        quantitative="T_STAT",
        corrected=r".*\.glm\.firth(\..+)?",
        classical="T_STAT",
    ),
    ResultsFormat(
        name="GAPIT",
        marks=(r"P\.value", "nobs"),
        p=(r"P\.value",),
        feature=("SNP",),
        chromosome=("Chr", "Chromosome"),
        position=("Pos", "Position"),
        samples=("nobs",),
        mixed=ALWAYS,
    ),
    ResultsFormat(
        name="rMVP",
        marks=("Effect", "SE"),
        p=(r".+\.(GLM|MLM|FarmCPU)",),
        feature=("SNP",),
        chromosome=("CHROM",),
        position=("POS",),
        alleles=("ALT", "REF"),
        signed_effect=False,
        mixed=r".+\.(MLM|FarmCPU)",
    ),
    ResultsFormat(
        name="TASSEL",
        marks=("Trait", "Marker"),
        p=("p", "marker_p"),
        feature=("Marker",),
        chromosome=("Chr",),
        position=("Pos",),
        selector="Trait",
        mixed="Genetic Var",
    ),
    ResultsFormat(
        name="limma", marks=(r"adj\.P\.Val",), p=(r"P\.Value",), of_variants=False, one_df="t"
    ),
    ResultsFormat(
        name="DESeq2",
        marks=("baseMean",),
        p=("pvalue",),
        of_variants=False,
        of_counts=True,
        classical=None,
        signed="stat",
    ),
    ResultsFormat(
        name="edgeR",
        marks=("logCPM",),
        p=("PValue",),
        of_variants=False,
        of_counts=True,
        classical=None,
        one_df="logFC",
    ),
)

# Its columns are found by the words that people commonly use for them.
ANY_TABLE = ResultsFormat(
    name="a table",
    marks=(),
    p=(r"(?i)p[ ._-]?(val(ue)?)?",),
    selector="(?i)test|term|metadata|covariate|predictor|parameter",
    usual="ADD",
    classical=None,
)
