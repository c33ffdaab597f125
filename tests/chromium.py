"""A real browser, and our pages in it. The tests and the benchmarks share this."""

import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

PATIENCE = 180_000  # milliseconds; only against hangs
SCREEN = {"width": 1280, "height": 720}
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
expect.set_options(timeout=PATIENCE)


@contextmanager
def chromium():
    """The one named in BLOCKPAR_CHROMIUM, or on the PATH, or else Playwright's own."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("BLOCKPAR_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Visit:
    """A page that cannot leave this computer. `outside` lists what it asked for there."""

    def __init__(self, browser, address, **options):
        self.outside = []
        self.page = browser.new_page(**{"viewport": SCREEN} | options)
        self.page.set_default_timeout(PATIENCE)
        self.page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", self._refuse)
        self.page.goto(address)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.page.close()

    def _refuse(self, route):
        self.outside.append(route.request.url)
        route.abort()


def picture(within, name):
    return within.locator(f".blockpar-{name} img")


def slider(within, label):
    box = within.locator(".widget-slider").filter(has_text=label)
    return box.get_by_role("slider")


def settle(within):
    """Wait until nothing is being computed."""
    expect(within.get_by_role("button", name="Stop", exact=True)).to_be_disabled()
    expect(within.locator(".blockpar-note span")).to_have_count(0)
