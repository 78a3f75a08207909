"""How long does the logistic map's page take to answer a slider? It needs Chromium.

Run from the project's root: python benchmarks/explore_drag.py
A redraw is timed from the input event until every canvas has been painted, once in each of 300 frames.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import popmap

DRAG = """async (name) => {
  const slider = document.querySelector(`input[type=range][name=${name}]`);
  const [canvases, times] = [document.querySelectorAll("canvas"), []];
  for (let frame = 1; frame <= 300; frame++) {
    await new Promise(requestAnimationFrame);
    const began = performance.now();
    slider.value = Number(slider.min) + ((slider.max - slider.min) * frame) / 301;
    slider.dispatchEvent(new Event("input"));
    for (const canvas of canvases) canvas.getContext("2d").getImageData(0, 0, 1, 1);
    times.push(performance.now() - began);
  }
  return times;
}"""


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file = Path(folder, "logistic.html")
        popmap.explore("logistic", r=["2.5:4", 3.9]).save(file)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        print(f"Chromium {browser.version}, 1280 × 800; the page is {file.stat().st_size / 1000:.0f} kB")
        for name in ("r", "x0"):
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(file.as_uri())
            page.wait_for_selector('canvas[aria-busy="false"]')
            median, slow = np.quantile(page.evaluate(DRAG, name), [0.5, 0.95])
            print(f"dragging {name}: median {median:.1f} ms, 95th percentile {slow:.1f} ms")


if __name__ == "__main__":
    main()
