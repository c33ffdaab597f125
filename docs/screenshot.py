"""Renew the README's picture of the explorer: `python docs/screenshot.py`."""

import sys
from pathlib import Path

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from chromium import Visit, chromium, settle  # noqa: E402
from commands import BLOCKPAR, Command, free_port  # noqa: E402

with (
    Command(*BLOCKPAR, "app", "--no-browser", "--port", free_port()) as server,
    chromium() as browser,
    Visit(browser, server.address(), device_scale_factor=1.5) as visit,
):
    settle(visit.page)
    visit.page.wait_for_timeout(1000)
    visit.page.screenshot(path=DOCS / "explorer.png")
