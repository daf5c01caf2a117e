import json
import os
import secrets
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect
from support import CASE_1, SECTION_6_2, copy_project

from bathtub import scenarios, solve

pytestmark = pytest.mark.pipeline


@pytest.fixture
def lab(tmp_path, browser):
    """The explorer, open in a JupyterLab on loopback that looks for no news or updates."""
    project, token = copy_project(tmp_path, ["explorer"]), secrets.token_hex()
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=project, env=environment
    )
    try:
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.2)
        url = json.loads(next(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")).read_text())[
            "url"
        ]
        page = browser.new_page(viewport={"width": 1600, "height": 1500})
        page.set_default_timeout(120_000)
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(f"{url}lab/tree/notebooks/explorer.ipynb?token={token}")
        yield page, project
        page.close()
    finally:
        server.terminate()
        server.wait(60)


def test_a_slider_changes_the_cost_to_what_solve_gives(lab, tmp_path):
    page, project = lab

    def shows(text):
        expect(page.locator(".widget-html-content").first).to_contain_text(text, timeout=120_000)

    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    shows("cost 48.69")

    slider = page.locator(".bathtub-commuters")
    slider.locator(".noUi-handle").hover()
    page.mouse.down()
    box = slider.locator(".noUi-handle").bounding_box()
    page.mouse.move(box["x"] - 10, box["y"] + 5, steps=4)
    page.mouse.up()
    commuters = float(slider.locator(".widget-readout").inner_text())
    assert commuters != 300
    for control in (False, True):
        shows(f"cost {solve(CASE_1.replace(commuters=commuters), control).cost:.2f}")
    page.screenshot(path=tmp_path / "explorer.png")

    page.get_by_role("button", name="Table 2").click()
    shows(f"cost {solve(SECTION_6_2).cost:.2f}")
    page.get_by_role("button", name="Save as scenario").click()
    page.get_by_text("Saved ../scenarios/my_city.yaml").wait_for()
    assert scenarios.load(project / "scenarios/my_city.yaml").parameters == SECTION_6_2
