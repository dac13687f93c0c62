import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support import need


@pytest.fixture(autouse=True)
def no_secrets(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AGV_DASHBOARD_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def page():
    """It fails on a script error, on markup that ran, and on a request to any other place."""
    need(chromium := shutil.which("chromium") or shutil.which("chromium-browser"), "install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        opened, errors, requests = (
            browser.new_page(viewport={"width": 1920, "height": 1080}, timezone_id="Asia/Kolkata"),
            [],
            [],
        )
        opened.on("pageerror", lambda error: errors.append(error))
        opened.on("request", lambda request: requests.append(request.url))
        opened.on("dialog", lambda dialog: dialog.accept())
        expect.set_options(timeout=60_000)
        yield opened
        assert (errors, opened.evaluate("window.hit")) == ([], None)
        assert all(url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:")) for url in requests)
