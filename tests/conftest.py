import os
import shutil

import matplotlib
import matplotlib.pyplot as plt  # builds the font cache now, so that no notebook reports doing so
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def browser():
    """Chromium, kept from starting any traffic of its own."""
    from playwright.sync_api import sync_playwright

    names = [os.getenv("BATHTUB_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        outcome = pytest.fail if os.getenv("BATHTUB_REQUIRE_BROWSER") else pytest.skip
        outcome("browser tests need Chromium on PATH, or its path in BATHTUB_BROWSER")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)
