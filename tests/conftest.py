import os

# Small matrices run slower on many threads, and the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of computed cases and measured data, which is not part of the project."""
    folder = os.environ.get("EMSURVEY_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EMSURVEY_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)
