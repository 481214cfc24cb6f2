"""Headless Chromium, kept off the network."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@contextmanager
def launch() -> Iterator[Browser]:
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[f"--disable-{one}" for one in QUIET])
        yield browser
        browser.close()
