"""What the header of a column says about its content."""

import re
from collections.abc import Sequence


def plain(name: str) -> str:
    """A header in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


_SAMPLE_ID = re.compile(
    r"unnamed0|index(level0)?|rownames?|[if]?id|eid|"
    r"(sample|subject|patient|participant|individual|person|specimen|donor|record)(id|name|no|number)?"
)
_OTHER_ID = re.compile(
    r"u?subj(id|no)?|[rp]id|mouse|animal|seqn|ptid|mrn|barcode|accession|feid|hhidpn|"
    r"(study|pat|part|person|case|animal|mouse|lab|family|fam|site|visit|plate|user|ind)"
    r"(id|no|nr|num|number|code)"
)
_SUBJECT = re.compile(
    r"(u?subj(ect)?|patient|participant|individual|person|donor|volunteer|animal|mouse|rat|"
    r"litter|dam|mother|cage|tank|pen|plot|cellline|family|household|twin|twinpair|sibship)"
    r"(id|name|no|nr|num|number|code)?"
)
_ID_AS_WORD = re.compile(r"(?i:.+[\s_.-]id|id[\s_.-].+)|.*[a-z]I[Dd]")
_ROW_NUMBERS = re.compile(r"|unnamed\d*|index(level0)?|x1?|1|row(no|number)?")

_CHROMOSOME = re.compile(r"chr|chrom|chromosome(name)?|seqnames?|contig")
_POSITION = re.compile(r"pos|position|bp|tss|(gene|chrom|tx)?start(bp|pos|position)?")
_END = re.compile(r"(gene|chrom|tx)?(end|stop)(bp|pos|position)?")
_DESCRIPTION = re.compile(r"(gene|hgnc|mgi)?symbols?|(external)?genenames?|description")
_FEATURE_NAME = re.compile(
    r"(gene|probe|probeset|protein|transcript|peptide|metabolite|compound|feature|marker|snp|otu|"
    r"asv|peak|cpg|entrez|entrezgene|ensembl|ensemblgene)s?(ids?|names?|no)?|idref"
)
_VARIANT_NAME = re.compile(r"(snp|variant|marker|rs)s?(ids?|names?)?|id")
_VARIABLE_NAME = re.compile(r"(trait|outcome|phenotype|covariate|factor|variable)s?(ids?|names?)?")
_MEASURED_NAME = re.compile(r"(row|average)?(mz|mzmed|mass|ppm)|(row)?id|name|wavelength")
_OTHER_ANNOTATION = re.compile(
    r"strand|(gene|effective|transcript)?length|"
    r"width|gc(content)?|(row|average)?(rt|retentiontime)(med|min|max|s)?|mz(min|max)|charge|"
    r"basemean|log2?(fc|foldchange)|foldchange|lfcse|stat|p(val|value|adj)|adjpval|q(val|value)|"
    r"fdr|aveexpr|logcpm|(row)?(sum|total|average|sd)s?|(row)?(mean|median)\w*|score|"
    r"gid|groupid|"
    # What Illumina's and Affymetrix's exports add to each sample's signal.
    r"(.*(detection(p(val|value)?|score)?|beadstd(err|ev)|nbeads|narrays|arraystdev|abscall|"
    r"(min|max)signal)|p(val|value))\d*"
)
_ANNOTATION_ROLES = {
    "chromosome": _CHROMOSOME,
    "position": _POSITION,
    "end": _END,
    "description": _DESCRIPTION,
    "other": _OTHER_ANNOTATION,
}
_STAGE_NAME = re.compile(
    r".*(stage|staging|grade|grading|subtype|histology|severity|tnm|ajcc|figo).*"
)
_STAGE = re.compile(
    r"(stage|grade|who)?(0|i{1,3}|iv|v|is|x)[abc]?[12]?|[cyp]*[tnmg](is|[0-4x])[abc]?"
)
_TIME_WORDS = {
    *("time", "futime", "followup", "survival", "duration", "tte", "days", "months", "years"),
    *("os", "pfs", "dfs", "rfs", "dss"),
}
_EVENT = re.compile(
    r".*(event|status|censor|death|dead|died|deceased|relapse|fustat).*|cens|os|pfs"
)
_CONTROL = re.compile(r"controls?|ctrl|placebo|vehicle|sham|untreated|healthy|wt|wildtype|none")
_QUANTITIES = {"age", "bmi", "height", "weight", "years", "days", "dose", "score"}


def is_summary_name(name: str) -> bool:
    return plain(name) in ("total", "totals", "sum", "mean", "average")


def is_id_name(name: str) -> bool:
    """Whether the header alone says that the column names the samples."""
    return not name.strip() or bool(_SAMPLE_ID.fullmatch(plain(name)))


def may_be_id_name(name: str) -> bool:
    """Such as study_id or SEQN, but not lipid, uric_acid or the gene BID."""
    return bool(_OTHER_ID.fullmatch(plain(name)) or _ID_AS_WORD.fullmatch(name))


def is_subject_name(name: str) -> bool:
    """Whether samples with the same value under this header belong together."""
    return bool(_SUBJECT.fullmatch(plain(name)))


def are_stages(name: str, levels: Sequence[str]) -> bool:
    """Whether a column says how far a disease has gone, as I, IIa, IIb and III do."""
    spelled = sum(bool(_STAGE.fullmatch(plain(level))) for level in levels)
    is_spelled_so = spelled > 0.75 * len(levels) and not is_subject_name(name)
    return is_spelled_so or bool(_STAGE_NAME.fullmatch(plain(name)))


def is_time_name(name: str) -> bool:
    return "time" in name.lower() or not _TIME_WORDS.isdisjoint(re.findall(r"[a-z]+", name.lower()))


def is_event_name(name: str) -> bool:
    return bool(_EVENT.fullmatch(plain(name)))


def is_control_name(level: str) -> bool:
    return bool(_CONTROL.fullmatch(plain(level)))


def is_numbered(names: Sequence[str]) -> bool:
    """Whether these only count, as R's V1, V2, … and X1, X2, … and pandas' 0, 1, … do."""
    for prefix, start in (("", 0), ("", 1), ("V", 1), ("X", 1), ("X", 0)):
        if all(name == f"{prefix}{number}" for number, name in enumerate(names, start)):
            return True
    return False


def may_head_row_numbers(name: str) -> bool:
    return bool(_ROW_NUMBERS.fullmatch(plain(name)))


def is_feature_noun(name: str) -> bool:
    return bool(_FEATURE_NAME.fullmatch(plain(name)))


def is_variant_noun(name: str) -> bool:
    return bool(_VARIANT_NAME.fullmatch(plain(name)))


def is_variable_noun(name: str) -> bool:
    return bool(_VARIABLE_NAME.fullmatch(plain(name))) or is_feature_noun(name)


def names_features(name: str) -> bool:
    """Whether a column under this header names the features even if it holds numbers."""
    return is_feature_noun(name) or bool(_MEASURED_NAME.fullmatch(plain(name)))


def annotation_role(name: str) -> str | None:
    """The result column that keeps this annotation; "other" if none does; None if it is none."""
    for role, pattern in _ANNOTATION_ROLES.items():
        if pattern.fullmatch(plain(name)):
            return role
    return None


def is_quantity(name: str) -> bool:
    """Whether whole numbers under this header are surely amounts, and no labels."""
    return not _QUANTITIES.isdisjoint(re.findall(r"[a-z]+", name.lower()))
