import pytest
from helpers import genotypes, run_jobs, small_study, write_bed, write_config


@pytest.fixture
def table_study(tmp_path):
    """The config of a finished run on a table."""
    small_study().to_csv(tmp_path / "data.csv", index=False)
    settings = {"data": {"path": "data.csv"}, "test": {"outcome": "y"}, "blocks": {"count": 2}}
    run_jobs(config := write_config(tmp_path, **settings))
    return config


@pytest.fixture
def genotype_study(tmp_path):
    """The config of a finished run on three chromosomes, each a shard."""
    write_bed(tmp_path / "study.bed", *genotypes())
    run_jobs(config := write_config(tmp_path, data={"path": "study.bed"}, blocks={"size": 6}))
    return config
