"""`make lab`, as a reader meets it: a real JupyterLab, driven through the browser."""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.book

PATIENCE = 180


@pytest.fixture
def lab(root, tmp_path):
    """The address and token of a JupyterLab that has settings and notebooks of its own."""
    if shutil.which("make") is None:
        pytest.skip("This test needs make.")
    token = secrets.token_hex()
    options = (
        "--no-browser --allow-root --ip=127.0.0.1 --port=0 --LabApp.news_url=None "
        "--LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    # An empty READY skips the installation, so that the test uses the environment it runs in.
    settings = [f"BIN={Path(sys.executable).parent}", "READY=", f"LAB_OPTIONS={options}"]
    log = tmp_path / "lab.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            ["make", "lab", f"NOTEBOOKS={tmp_path / 'notebooks'}", *settings],
            cwd=root,
            env=environment | {"JUPYTER_TOKEN": token},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text():
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        (record,) = (tmp_path / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        yield f"http://127.0.0.1:{json.loads(record.read_bytes())['port']}/", token
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def test_a_chapter_opens_runs_and_has_live_sliders(new_visit, lab):
    address, token = lab
    visit = new_visit(address)
    # JupyterLab draws only the cells in view, so make room for them all.
    visit.tab.set_viewport_size({"width": 1280, "height": 14_000})
    tab = visit.open(f"lab?token={token}")
    tab.locator(".jp-DirListing-item", has_text="01-three-worlds").dblclick()
    notebook = tab.locator(".jp-Notebook")
    expect(tab.locator("#jp-bottom-panel")).to_contain_text("Idle", timeout=PATIENCE * 1000)
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    handle = notebook.get_by_role("slider").first
    figure = notebook.locator("img[alt*='Simulated world']")
    expect(figure).to_be_visible(timeout=PATIENCE * 1000)
    before = figure.get_attribute("src")
    handle.press("ArrowRight")
    expect(notebook.locator("img[alt*='Simulated world: Both']")).to_be_visible()
    assert figure.get_attribute("src") != before

    rendered = notebook.locator(".jp-RenderedMarkdown").all_inner_texts()
    assert any("91 of the 100 have been found" in text for text in rendered)
    assert any("MacInnis (2021)" in text for text in rendered)
    assert [text for text in rendered if "{eval}" in text or "{cite" in text] == []
    assert notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0

    # Saved, and opened again once the kernel has gone, the notebook shows the last figure.
    expect(tab.locator("#jp-bottom-panel")).to_contain_text("Idle", timeout=PATIENCE * 1000)
    with tab.expect_response(lambda r: r.request.method == "PUT" and "/contents/" in r.url):
        tab.keyboard.press("Control+s")
    signed = {"Authorization": f"token {token}"}
    (session,) = tab.request.get(f"{address}api/sessions", headers=signed).json()
    assert tab.request.delete(f"{address}api/sessions/{session['id']}", headers=signed).ok
    tab.goto(f"{address}lab/tree/01-three-worlds.ipynb?reset")
    kept = notebook.locator("img[alt*='Simulated world: Both']")
    expect(kept).to_be_visible(timeout=PATIENCE * 1000)
    expect(notebook.get_by_text("run the notebook down to this cell").first).to_be_visible()
    assert visit.outside == []
    tab.close()
