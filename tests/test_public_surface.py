"""What programs written against a release rely on. These lists may only grow."""

import dataclasses
import inspect
from collections.abc import Mapping

import pytest
from helpers import small_study

import vinemeff
from vinemeff import plots
from vinemeff.cli import main

# Each parameter with its default. Those after the star are by keyword.
FUNCTIONS = {
    "analyze": "table * outcome=None covariates=None samples=None alpha=0.05 seed=1 data=None "
    "test=None vine=None blocks=None null_model=None meff=None audit=None",
    "meff_from_correlation": "correlation * p_values=None alpha=0.05 alternative=two-sided "
    "order=full blocks=None optimized=True bound=product precision=0.01 seed=1 n_samples=None "
    "step_down=False",
    "meff_from_scores": "scores * p_values=None alpha=0.05 alternative=two-sided precision=0.01 "
    "seed=1 step_down=False",
    "load_result": "folder *",
    "snakefile": "*",
    "rank_transform": "x *",
    "fit_vine": "u * families=auto truncation=2 threads=1 structure=dissmann",
    "group_blocks": "vine * count=None size=None alternative=two-sided leftovers=auto seed=1",
    "simulate_null": "x blocks * vine=None test=t outcome=None covariates=None kind=auto "
    "order=full optimized=True precision=0.01 seed=1",
    "block_meff": "curves * alpha=0.05 bound=product",
    "decide": "p_values curve * alpha=0.05",
}
FIELDS = {
    "Result": "n_samples n_features alpha m_eff m_eff_se alpha_local p_threshold decided_by "
    "n_rejected global_rejected audit comparison warnings summary config decisions blocks excluded",
    "CorrelationResult": "n_features alpha m_eff m_eff_se alpha_local critical_value n_rejected "
    "comparison warnings decisions n_rejected_step_down",
    "FamilyResult": "n_outcomes alpha n_discoveries audit warnings summary config families "
    "decisions excluded study_m_eff study_p_threshold",
    "Vine": "dimension tree first second conditioning family rotation parameters tau",
}
KEYS = {
    "data": "path id_column features_in samples ignore measured header sheet decimal min_maf "
    "missing missing_values window dependence_samples keep remove extract exclude outcomes "
    "encoding results p_column feature_column results_rows normalize p_scale chromosome_column "
    "position_column effect_allele_column other_allele_column effect_column "
    "standard_error_column sample_size_column",
    "test": "kind alternative mu sd outcome covariates transform statistic statistic_folder "
    "reference kinship outcomes cis_window "
    "distribution categorical p_values variance subject contrasts interaction baselines event "
    "response genetic_models",
    "vine": "families truncation structure",
    "blocks": "method count size path leftovers",
    "null_model": "kind precision",
    "meff": "order optimized bound between_blocks step_down",
    "audit": "permutations on_failure share_of_features",
}
SUMMARY = (
    "n_samples n_features n_missing n_blocks alpha m_eff m_eff_se alpha_local p_threshold "
    "decided_by n_rejected global_rejected audit n_permutations comparison inflation excluded "
    "notes warnings understood p_values between_blocks caveats variance_explained "
    "dependence_samples n_unmatched results_tool variance bootstrap step_down n_rejected_step_down"
)
FLAGS = {
    "init": "DIR",
    "run": "CONFIG --set --cores -c --profile",
    "check": "CONFIG --set",
    "meff": "--alpha --order --blocks --alternative --p-values --samples --bound --precision "
    "--seed --json --p-column --set --step-down",
    "verify": "--inputs --recompute",
    "clean": "--dry-run -n",
    "unlock": "CONFIG --set",
    "reproduce": "--runs --output --cores --profile",
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_keep_their_parameters_and_document_them(name):
    function, (positional, keywords) = getattr(vinemeff, name), FUNCTIONS[name].split("*")
    parameters = inspect.signature(function).parameters.values()
    assert [p.name for p in parameters if p.kind != p.KEYWORD_ONLY] == positional.split()
    assert set(keywords.split()) <= {f"{p.name}={p.default}" for p in parameters}
    listed = function.__doc__.partition("Parameters")[2].partition("Returns")[0]
    assert all(p.name in listed for p in parameters)
    assert "Returns" in function.__doc__


@pytest.mark.parametrize("name", FIELDS)
def test_classes_keep_their_fields(name):
    assert set(FIELDS[name].split()) <= {
        f.name for f in dataclasses.fields(getattr(vinemeff, name))
    }


def test_a_result_keeps_its_mappings():
    result = vinemeff.analyze(small_study(), outcome="y")
    assert isinstance(result.config, Mapping)
    assert all(set(keys.split()) <= result.config[name].keys() for name, keys in KEYS.items())
    assert set(SUMMARY.split()) <= result.summary.keys()
    assert {"m_eff", "p_threshold", "n_rejected", "fwer"} <= result.comparison["sidak"].keys()
    assert result.summary["audit"]["fwer"] == result.audit.fwer
    assert (result.config["test"]["covariates"], result.warnings) == ([], [])
    assert issubclass(vinemeff.InputError, ValueError)
    figures = "comparison heat_map manhattan meff_curve pair_copulas qq vine_trees forest volcano"
    assert all(callable(getattr(plots, name)) for name in figures.split())


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    words = capsys.readouterr().out.translate(str.maketrans("[],", "   ")).split()
    assert set(FLAGS[name].split()) <= set(words)
