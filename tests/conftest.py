import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("PLACEMENT_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("PLACEMENT_DATA"):
        pytest.skip("needs real data: set PLACEMENT_DATA to its folder")
    return Path(os.environ["PLACEMENT_DATA"])


@pytest.fixture(scope="session")
def demo_study(tmp_path_factory):
    from placement.demo import write_demo

    return write_demo(tmp_path_factory.mktemp("demo région"))
