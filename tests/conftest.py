import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of outside test data, which is not part of the repository."""
    folder = os.environ.get("SPARSE_ESTIMATORS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SPARSE_ESTIMATORS_DATA does not name a folder")
    return Path(folder)
