"""Makes the pictures that the README shows: python docs/make_pictures.py

That of the web page needs Chromium.
"""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import popmap

DOCS = Path(__file__).parent
PIXELS_PER_INCH, COLOURS = 100, 128  # small enough to keep in the repository


def page_picture() -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 760}, device_scale_factor=2)
        page.set_content(popmap.explore("logistic", r=["2.5:4", 3.5]).html)
        page.wait_for_selector('canvas[aria-busy="false"]')
        return page.screenshot()


def save(name: str, full: io.BytesIO) -> None:
    image = Image.open(full).convert("RGB").reduce(2)
    image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(DOCS / "pictures" / f"{name}.png", optimize=True)


def main() -> None:
    records = {
        "cobweb": popmap.cobweb("ricker", a=7, b=0.02, x0=10),
        "bifurcation": popmap.bifurcation("logistic", r="2.5:4:1400", x0=0.123, n=2000),
        "fit": popmap.fit(
            ["beverton-holt", "ricker", "geometric"], DOCS.parent / "examples/beetles.csv", bootstrap=0
        ),
    }
    (DOCS / "pictures").mkdir(exist_ok=True)
    for name, record in records.items():
        figure, full = popmap.plot(record), io.BytesIO()
        figure.savefig(full, format="png", dpi=2 * PIXELS_PER_INCH)
        save(name, full)
    save("explore", io.BytesIO(page_picture()))


if __name__ == "__main__":
    main()
