import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of real studies, which the project does not ship."""
    folder = os.environ.get("HBPPL_REFERENCE_DATA")
    if not folder:
        pytest.skip("HBPPL_REFERENCE_DATA does not name the folder of real studies")
    return Path(folder)
