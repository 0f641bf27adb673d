"""vinemeff meff"""

import json as json_format
import sys

from vinemeff.api.from_correlation import meff_from_correlation
from vinemeff.decisions.comparison import METHOD_LABELS
from vinemeff.errors import counted
from vinemeff.pipeline.store.files import FORMAT_VERSION
from vinemeff.records import Plain


def meff(correlation: str, json: bool, **options: Plain) -> int:
    result = meff_from_correlation(correlation, **options)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        content = {**vars(result), "decisions": result.decisions.to_dict("records")}
        print(json_format.dumps({"format_version": FORMAT_VERSION, **content}, indent=1))
        return 0
    critical = f"critical {'t' if options['n_samples'] else 'z'} {result.critical_value:.4f}"
    print(f"Threshold:   p ≤ {result.alpha_local:.4g} ({critical})")
    print(
        f"M_eff:       {result.m_eff:,.2f} ± {result.m_eff_se:.2f} of {result.n_features:,} tests"
    )
    if result.n_rejected is not None:
        rejected = result.decisions.query("rejected").sort_values("p_value")
        print(f"Significant: {counted(result.n_rejected, 'feature')} at alpha = {result.alpha:g}")
        for row in rejected.itertuples():
            print(f"  {row.feature}  p = {row.p_value:.3g}, adjusted {row.adjusted_p:.3g}")
    print("\nFor comparison (Nyholt and those below do not hold the error rate):")
    for name, row in result.comparison.items():
        found = "" if row["n_rejected"] is None else f"  {row['n_rejected']:,} significant"
        label = METHOD_LABELS[name]
        print(f"  {label:15} M_eff {row['m_eff']:9,.2f}  p ≤ {row['p_threshold']:<9.3g}{found}")
    return 0
