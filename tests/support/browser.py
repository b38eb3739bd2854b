"""Headless Chromium, found on PATH or named by WATTCAST_CHROMIUM."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

DESKTOP = {"viewport": {"width": 1360, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

_PATIENCE_MS = 90_000
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def chromium():
    names = (os.environ.get("WATTCAST_CHROMIUM") or "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on PATH: install it, or set WATTCAST_CHROMIUM")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=_FLAGS)


@contextlib.contextmanager
def visit(browser, url, **device):
    """A page that must raise no error, break no content policy, and ask nothing of another origin."""
    origin = "/".join(url.split("/")[:3]) + "/"
    faults = []

    def on_console(message):
        # The browser logs each failed request, which the tests of error states cause on purpose.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    with contextlib.closing(browser.new_context(**(DESKTOP | device))) as context:
        page = context.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", on_console)
        page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
        page.goto(url)
        yield page
    assert faults == []
