"""How smoothly the map pans with 10,000 sensors, beside 100, in headless Chromium. Prints a Markdown table."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import header, row
from playwright.sync_api import Browser, sync_playwright

from drivers.transports.embedded_broker import free_port

PAN = """async () => {
  const [map, gaps] = [document.getElementById("map"), []];
  let before = await new Promise(requestAnimationFrame);
  for (let i = 0; i < 300; i++) {
    map.dispatchEvent(new KeyboardEvent("keydown", { key: i % 20 < 10 ? "ArrowLeft" : "ArrowRight", shiftKey: true }));
    const now = await new Promise(requestAnimationFrame);
    gaps.push(now - before);
    before = now;
  }
  return gaps;
}"""


def frame_gaps_ms(browser: Browser, folder: Path, count: int) -> list[float]:
    table = np.random.default_rng(0).uniform(0, 100, (count, 3))
    rows = "".join(f"n{i},{x:.2f},{y:.2f},{percent:.0f}\n" for i, (x, y, percent) in enumerate(table))
    (folder / "list.csv").write_text(f"id,x,y,percent\n{rows}")
    command, site = [sys.executable, "-m", "wattrover"], folder / f"site{count}.toml"
    subprocess.run([*command, "init", folder / "list.csv", "-o", site], check=True, capture_output=True)
    site.write_text(f"{site.read_text()}\n[broker]\nembedded_port = {free_port()}\n")
    options = [
        "--backend",
        "sim",
        "--manual",
        "--http-port",
        "0",
        "--state-dir",
        str(folder / f"state{count}"),
    ]
    with subprocess.Popen([*command, "run", site, *options], stderr=subprocess.PIPE, text=True) as daemon:
        try:
            url = next(
                found[1] for line in daemon.stderr or () if (found := re.search(r"is at (http\S+)", line))
            )
            page = browser.new_page(viewport={"width": 1400, "height": 860})
            page.goto(url)
            page.locator("button.name").first.wait_for()
            gaps_ms: list[float] = page.evaluate(PAN)
            page.close()
            return gaps_ms
        finally:
            daemon.terminate()


if __name__ == "__main__":
    header("sensors", "frames a second while panning", "95th percentile of the time between frames")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for sensors in (100, 10_000):
            gaps = frame_gaps_ms(chromium, Path(scratch), sensors)
            row(f"{sensors:,}", f"{1000 / np.mean(gaps):.0f}", f"{np.percentile(gaps, 95):.0f} ms")
