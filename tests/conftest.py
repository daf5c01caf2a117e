import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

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


def pytest_itemcollected(item):
    if item.path.parent.name == "model":
        item.add_marker("quick")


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


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(book, browser):
    """A page, the book's address, and what went wrong. Other addresses are blocked and recorded."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=book))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    base, page, faults = f"http://127.0.0.1:{server.server_port}/", browser.new_page(), []

    def block(route):
        faults.append(f"left the server: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(base), block)
    page.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status}: {r.url}"))
    page.on("pageerror", lambda error: faults.append(f"{page.url}: {error}"))
    yield page, base, faults
    page.close()
    server.shutdown()
    server.server_close()
