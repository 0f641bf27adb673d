import os

import pytest
from hypothesis import settings

# The test processes share the cores, and threads of their own would only fight over them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    import numpy as np  # Only now, so that the variables above count.

    return np.random.default_rng(0)


def pytest_collection_modifyitems(items):
    """The long workflow tests start first, so that no core waits for them at the end."""
    items.sort(key=lambda item: ("test_slurm" not in item.nodeid, "workflow/" not in item.nodeid))
