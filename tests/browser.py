"""Headless Chromium, for the explorer's tests and its benchmark."""

import contextlib
import shutil

SETTLED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser
        browser.close()
