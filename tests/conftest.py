import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import placement
from tools.browser import find_chromium, launched

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

PROVIDERS = ("COPERNICUS", "GEOFABRIK", "GWA", "NDBC")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("PLACEMENT_CACHE", str(folder))
    return folder


@pytest.fixture(autouse=True)
def no_provider(monkeypatch):
    """No test reaches a real provider. This address is refused before any connection is made."""
    for name in PROVIDERS:
        monkeypatch.setenv(f"PLACEMENT_{name}_URL", "nowhere://")


@pytest.fixture
def server(no_provider, monkeypatch):
    """A local one in place of every provider."""
    from tests.providers import serving

    with serving() as own:
        for name in PROVIDERS:
            monkeypatch.setenv(f"PLACEMENT_{name}_URL", own.url)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setattr("placement.layers.transfer.PAUSE_SECONDS", 0)
        yield own


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("PLACEMENT_DATA"):
        pytest.skip("needs real data: set PLACEMENT_DATA to its folder")
    return Path(os.environ["PLACEMENT_DATA"])


@pytest.fixture(scope="session")
def whole_demo(tmp_path_factory):
    from placement.demo import write_demo

    return write_demo(tmp_path_factory.mktemp("demo"))


@pytest.fixture(scope="session")
def demo_study(whole_demo, tmp_path_factory):
    """Under the paper's model, so that any solver takes it, and at once."""
    shutil.copytree(whole_demo.parent, folder := tmp_path_factory.mktemp("demo région"), dirs_exist_ok=True)
    return (folder / "paper.yaml").replace(folder / "study.yaml")


@pytest.fixture(scope="session")
def demo_with_wakes(demo_study, tmp_path_factory):
    """The same with wakes and a third type, and still with no rule."""
    shutil.copytree(demo_study.parent, folder := tmp_path_factory.mktemp("waked"), dirs_exist_ok=True)
    modern = "  modern: {curve: generic, rated_mw: 5.6, rotor_m: 158, hub_m: 162, sound_dba: 106, price: 10040000}\n"
    text = demo_study.read_text(encoding="utf-8").replace("wakes: null\n", "").replace("losses: 0.15", "losses: 0.07")
    (path := folder / "study.yaml").write_text(
        text.replace("\nexclusions:", f"{modern}\nexclusions:"), encoding="utf-8"
    )
    return path


@pytest.fixture
def page():
    """A page in headless Chromium, which notes its `errors` and the addresses of its `requests`."""
    if not (program := find_chromium()):
        pytest.skip("needs Chromium on the PATH")
    with launched(program) as browser:
        own = browser.new_page(viewport={"width": 1100, "height": 1000})
        own.errors, own.requests = [], []
        own.set_default_timeout(120_000)
        own.on("console", lambda message: message.type == "error" and own.errors.append(message.text))
        own.on("pageerror", lambda error: own.errors.append(str(error)))
        own.on("request", lambda request: own.requests.append(request.url))
        yield own


@pytest.fixture
def real_study(real_data):
    def load(name):
        if not (path := next(real_data.parent.glob(f"*studies/{name}.yaml"), None)):
            pytest.skip(f"needs {name}.yaml beside the data")
        return placement.load(path)

    return load
