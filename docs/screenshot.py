"""Renew the pictures of the README and of the landing page: `python docs/screenshot.py`."""

import io
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from chromium import Visit, chromium, settle  # noqa: E402
from commands import BLOCKPAR, Command, free_port  # noqa: E402
from PIL import Image  # noqa: E402

CARD = (720, 330)
LINKS = {
    "explorer": "",
    "omega-lab": "omega=1.4",
    "timeline-lab": "",
    "scaling-lab": "problem=QP17&workers=16",
    "method-race": "",
    "your-problem": "",
}


def save_card(name: str, png: bytes) -> None:
    """Every card has one size. Few colours keep the files small."""
    image, card = Image.open(io.BytesIO(png)).convert("RGB"), Image.new("RGB", CARD, "white")
    image.thumbnail(CARD, Image.Resampling.LANCZOS)
    card.paste(image, ((CARD[0] - image.width) // 2, (CARD[1] - image.height) // 2))
    card = card.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    card.save(ROOT / "apps" / "pictures" / f"{name}.png", optimize=True)


with (
    Command(*BLOCKPAR, "app", "--no-browser", "--port", free_port()) as server,
    chromium() as browser,
):
    for name, link in LINKS.items():
        address = f"{server.address()}voila/render/{name}.ipynb?{link}"
        with Visit(browser, address, device_scale_factor=1.5) as visit:
            settle(visit.page)
            visit.page.wait_for_timeout(1000)
            save_card(name, visit.page.locator(".blockpar-row:has(img)").screenshot())
            if name == "explorer":
                visit.page.screenshot(path=ROOT / "docs" / "explorer.png")
