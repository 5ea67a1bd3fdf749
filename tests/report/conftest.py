"""A real browser for the pages."""

import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a file, far from UTC. Afterwards, nothing may have been logged, thrown, asked or fetched."""
    trouble, pages = [], []

    def visit(file, **device):
        pages.append(page := browser.new_page(timezone_id="Asia/Kolkata", **device))
        page.set_default_timeout(120_000)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request", lambda request: request.url.startswith((file.as_uri(), "data:")) or trouble.append(request.url)
        )
        page.goto(file.as_uri())
        return page

    yield visit
    for page in pages:
        page.close()
    assert trouble == []
