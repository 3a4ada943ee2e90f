"""Remake the README's pictures from a workspace in which `statplan demo` has run.

statplan demo --direct
python docs/images/remake.py statplan-demo

It needs Chromium on the PATH, Playwright and Pillow.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from statplan.store.workspace import Workspace

MARGIN = 14  # pixels
# The flow, and the first and last things in its picture.
PICTURES = {
    "territory": ("header", "figure:has-text('Map of the final index')"),
    "excess": (
        "figure:has-text('Observed against fitted, by retention')",
        "figure:has-text('Observed age-to-age factors')",
    ),
    "reserve": ("figure:has-text('Roll-forward of the')", "figure:has-text('Roll-forward by segment')"),
}


def picture(page: Page, first: str, last: str) -> Image.Image:
    top, bottom = (page.locator(selector).first.bounding_box() for selector in (first, last))
    height = bottom["y"] + bottom["height"] - top["y"]
    clip = {"x": 0, "y": top["y"] - MARGIN, "width": 960, "height": height + 2 * MARGIN}
    return Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))


def main(folder: str) -> None:
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 960, "height": 800}, device_scale_factor=1.5)
        for flow, (first, last) in PICTURES.items():
            page.goto((Workspace(folder).published(flow)[-1].folder / "report.html").as_uri())
            page.wait_for_selector("body.drawn")
            page.add_style_tag(content="nav { display: none }")
            small = picture(page, first, last).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(Path(__file__).with_name(f"{flow}.png"), optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
