import pytest
from helpers import genotypes, run_jobs, small_study, write_bed, write_config

from vinemeff.report import page

_FIGURES = {}


def finished(name, config):
    """Each study's figures are the same every time, and take longer than all its other steps."""
    draw = page._figures

    def drawn_once(*arguments):
        if name not in _FIGURES:
            _FIGURES[name] = draw(*arguments)
        return _FIGURES[name]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "_figures", drawn_once)
        run_jobs(config)
    return config


@pytest.fixture
def table_study(tmp_path):
    """The config of a finished run on a table."""
    small_study().to_csv(tmp_path / "data.csv", index=False)
    settings = {"data": {"path": "data.csv"}, "test": {"outcome": "y"}, "blocks": {"count": 2}}
    return finished("table", write_config(tmp_path, **settings))


@pytest.fixture
def genotype_study(tmp_path):
    """The config of a finished run on three chromosomes, each a shard."""
    write_bed(tmp_path / "study.bed", *genotypes())
    config = write_config(tmp_path, data={"path": "study.bed"}, blocks={"size": 6})
    return finished("genotypes", config)
