import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.processes import write_site

pytestmark = pytest.mark.slow


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_an_operator_steers_with_the_mouse(serve, visit):
    page = visit(serve("--manual", "--speed", 20).url)
    toast, place, box = page.locator("#toast"), page.locator(".place"), page.locator("#map").bounding_box()
    expect(page.locator("#backend")).to_have_text("Simulated 20×")
    expect(page.locator(".link")).to_have_text("MQTT")

    def pick(x, y):
        box = page.locator("#map").bounding_box()
        scale = 0.88 * min(box["width"] / 12, box["height"] / 10)
        page.mouse.click(
            box["x"] + box["width"] / 2 + (x - 4) * scale, box["y"] + box["height"] / 2 - (y - 3) * scale
        )

    assert box["width"] > 600
    press(page, "Drive to…")
    pick(5, 4)
    expect(toast).to_contain_text("keep-out")
    press(page, "Drive to…")
    pick(2, 3)
    expect(place).to_contain_text(re.compile(r"At \((1\.9|2\.0)\d, (2\.9|3\.0)\d\)"))
    press(page, "Aim at…")
    pick(2, 7)
    expect(place).to_contain_text(re.compile("antenna (89|90|91)°"))
    press(page, "Transmit")
    expect(page.locator(".badge.rf")).to_be_visible()
    press(page, "Emergency stop")
    expect(page.locator("#stopped")).to_be_visible()
    expect(page.locator(".badge.rf")).to_be_hidden()
    press(page, "Reset")
    expect(page.locator("#mode")).to_have_text("Paused")
    pick(8, 5)
    expect(page.locator("#detail-id")).to_have_text("s2")
    press(page, "Charge this sensor")
    expect(page.locator("#detail-facts")).to_contain_text(re.compile(r"^(9[6-9]|100) %"))
    expect(page.locator("#chart .history")).to_have_attribute("d", re.compile("L"))
    expect(page.locator("button.name").last).to_have_text("s2")
    page.get_by_label("Planner").select_option("gmcu")
    press(page, "Switch")
    expect(toast).to_contain_text("The planner is now gmcu")
    press(page, "Resume")
    expect(page.locator("#mode")).to_have_text("Automatic")


def test_it_works_on_a_phone_and_from_the_keyboard(serve, visit):
    page = visit(serve("--manual", "--speed", 20).url, width=360, height=640)
    expect(page.locator(".link")).to_have_text("MQTT")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="Drive to…").focus()
    for key in ("Enter", "ArrowLeft", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#toast")).to_contain_text("drives to")
    page.locator("#sensors").scroll_into_view_if_needed()
    expect(page.locator("#estop")).to_be_in_viewport(ratio=1)
    page.reload()
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#stopped")).to_be_visible()


def test_it_says_when_it_is_real_and_when_it_is_stale(serve, visit):
    daemon = serve(backend="hardware")
    page = visit(daemon.url)
    expect(page.locator("#backend")).to_have_text("Real hardware")
    expect(page.locator(".link")).to_have_text("Offline")
    expect(page.locator("#robots meter")).to_be_hidden()
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#stale")).to_be_visible()
        press(page, "Emergency stop")
        expect(page.locator("#toast")).to_contain_text("NOT CONFIRMED")
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    expect(page.locator("#stale")).to_be_hidden()


def test_it_asks_for_the_token(serve, visit):
    page = visit(serve(token="0123456789abcdef").url)
    page.get_by_label("This controller needs its token").fill("0123456789abcdef")
    press(page, "Sign in")
    expect(page.locator("#site")).to_have_text("test")


def test_ten_thousand_sensors_make_a_short_list_and_ids_stay_text(tmp_path, serve, visit):
    site, markup = write_site(tmp_path), "<img src=x onerror=alert(1)>"
    xy = np.random.default_rng(0).uniform(-2, 8, (9999, 2))
    rows = "".join(f"n{i},{x:.3f},{y:.3f}\n" for i, (x, y) in enumerate(xy))
    (tmp_path / "sensors.csv").write_text(f"id,x,y\n{markup},1,1\n{rows}")
    page = visit(serve("--manual", site=site, backend="hardware").url)
    expect(page.locator("#more")).to_have_text("9,950 sensors with more time left are not shown.")
    page.get_by_label("Find a sensor by id").fill("<img")
    press(page, markup)
    expect(page.locator("#detail-facts")).to_contain_text("never heard")
    expect(page.locator("#detail-id")).to_have_text(markup)
    assert page.locator("img").count() == 0


def test_an_obstacle_that_a_robot_has_met_is_drawn(tmp_path, serve, visit):
    site = write_site(tmp_path, more="radius_m = 0.2\n[simulation]\nobstacles = [[0, 3, 0.3]]")
    page = visit(url := serve("--manual", "--speed", 20, site=site).url)
    # The obstacle's brown, over white ground.
    brown = """() => {
        const map = document.querySelector("#map");
        const { data } = map.getContext("2d").getImageData(0, 0, map.width, map.height);
        return data.filter((red, i) => i % 4 == 0 && red == 216 && data[i + 2] == 170).length > 500;
    }"""
    expect(page.locator(".step")).to_have_text("docked")
    assert not page.evaluate(brown)
    assert page.request.post(f"{url}api/commands", data={"do": "goto", "robot": "r1", "x": 0, "y": 6}).ok
    expect(page.locator(".place")).to_contain_text(re.compile(r"At \(-?0.0\d, (5.9|6.0)\d\)"))
    assert page.evaluate(brown)
    page.screenshot(path=tmp_path / "obstacle.png")
