import os
import re
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import wait_for, write_site

expect.set_options(timeout=60_000)


@pytest.fixture
def serve(tmp_path, processes, mosquitto):
    """Starts a daemon with its dashboard on a free port."""

    def start(*options, site=None, token=None, backend="sim"):
        site = site or write_site(tmp_path)
        environment = os.environ | ({"WATTROVER_HTTP_TOKEN": token} if token else {})
        words = [
            "--backend",
            backend,
            "--broker",
            mosquitto.url,
            "--http-port",
            0,
            "--planner",
            "visit",
            *options,
        ]
        daemon = processes.wattrover("run", site, *words, env=environment)
        url = wait_for(lambda: re.search(r"dashboard is at (\S+)", daemon.output()), "the dashboard")[1]
        return SimpleNamespace(url=url, process=daemon, site=site)

    return start


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it throws or asks another server for anything."""
    pages, problems = [], []

    def open_page(url, width=1280, height=800):
        pages.append(page := browser.new_page(viewport={"width": width, "height": height}))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url.startswith(url) or problems.append(request.url))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert problems == []
