import gc
import signal

import numpy as np
import pytest

# A shell starts background jobs with Ctrl-C ignored. Tests that send it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

# By default, Python looks for cycles so often that it takes a tenth of the tests' time.
gc.set_threshold(50_000)


@pytest.fixture
def generator():
    return np.random.default_rng(0)


def pytest_collection_modifyitems(items):
    """The folders with the longest files go first, so that no worker ends long after the others."""
    slow_folders = ("reproduce", "experiments", "released")
    items.sort(key=lambda item: item.path.parent.name not in slow_folders)
