"""The map editor and the timeline, in Chromium. With SCREENSHOTS set to a folder, each test leaves a picture there."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from controller.cli.init import init
from controller.files.site_file import load_config
from controller.studies.example import DEMO_FILE
from tests.support.processes import call, wait_for, write_site

pytestmark = pytest.mark.slow


class Operator:
    def __init__(self, page, url):
        self.page, self.url, self.result = page, url, page.locator("#edit-verdict")
        self.press("Edit")

    def press(self, *names):
        for name in names:
            self.page.get_by_role("button", name=name, exact=True).click()

    def pixel(self, x, y):
        left, bottom, right, top = self.extent = (
            getattr(self, "extent", None) or call(f"{self.url}api/site")[1]["extent"]
        )
        box = self.page.locator("#map").bounding_box()
        scale = 0.88 * min(box["width"] / (right - left), box["height"] / (top - bottom))
        return (
            box["x"] + box["width"] / 2 + (x - (left + right) / 2) * scale,
            box["y"] + box["height"] / 2 - (y - (bottom + top) / 2) * scale,
        )

    def pick(self, *places):
        for place in places:
            self.page.mouse.click(*self.pixel(*place))

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(*end), steps=6)
        self.page.mouse.up()

    def draw(self, kind, *corners):
        self.press("Draw zone")
        self.page.get_by_label("Its kind").select_option(kind)
        self.pick(*corners, corners[0])

    def save(self, picture=None):
        self.press("Preview")
        expect(self.result).to_contain_text("Ready to save")
        self.shoot(picture)
        self.press("Save")
        expect(self.page.locator("#toast")).to_contain_text("Saved")
        expect(self.page.locator("#edit-undo")).to_be_enabled()

    def shoot(self, name):
        if name and (folder := os.environ.get("SCREENSHOTS")):
            self.page.screenshot(path=Path(folder, f"{name}.png"))


@pytest.mark.parametrize("scale", [None, 0.05], ids=["map", "floor plan"])
def test_a_whole_site_is_built_from_a_picture_and_then_charged(
    tmp_path, serve, visit, watch, mosquitto, scale
):
    init(
        None,
        site := tmp_path / "test.toml",
        map_file=DEMO_FILE.with_name("map.png" if scale else "map.yaml"),
        scale=scale,
    )
    url, watcher = serve("--manual", "--speed", 100, site=site).url, watch(mosquitto.url)
    operator = Operator(page := visit(url), url)
    operator.press("Add sensor")
    operator.pick((3, 6.5), (9, 9))
    page.get_by_label("z", exact=True).fill("0.4")
    watcher.publish("sensor/door/report", '{"energy_j": 0.5}')
    operator.press("door")
    operator.pick((16, 2))
    operator.draw("no_beam", (0, 0), (6, 0), (6, 3), (0, 3))
    operator.drag(load_config(site).site.robots[0].dock, (12, 6.5))
    operator.save(f"editor-{scale}")
    built = load_config(site).site
    assert (built.sensors.ids, built.sensors.z.tolist(), len(built.area.no_beam)) == (
        ("s1", "s2", "door"),
        [0, 0.4, 0],
        1,
    )
    assert [*built.sensors.xy[2], *built.robots[0].dock] == pytest.approx([16, 2, 12, 6.5], abs=0.06)
    assert "# A site for wattrover" in site.read_text()
    operator.press("Stop editing", "Resume")
    wait_for(lambda: min(map(watcher.fullest_j, built.sensors.ids)) > 0.9, "the charges")
    page.get_by_text("Timeline").click()
    expect(page.locator("#events")).to_contain_text("sets out")
    expect(page.locator("#events")).to_contain_text("3 sensors (s1, s2, door) added")
    operator.shoot(f"timeline-{scale}")
    page.get_by_label("Only alerts").check()
    expect(page.locator("#events")).not_to_contain_text("sets out")


def test_a_zone_is_reshaped_a_fault_is_shown_and_a_save_is_undone(serve, visit):
    daemon = serve("--manual")
    before, operator = daemon.site.read_text(), Operator(visit(daemon.url), daemon.url)
    operator.pick((5, 4))
    operator.drag((4, 2), (-1, -1))
    operator.drag((5, 6), (5, 7))
    operator.drag((0, 0), (4.5, 3))
    operator.press("Preview")
    expect(operator.result).to_contain_text("is inside keep_out zone 1")
    expect(operator.page.locator("#edit-save")).to_be_disabled()
    operator.drag((4.5, 3), (-1.5, 5))
    operator.pick((8, 5))
    operator.press("Remove")
    operator.save("reshaped")
    site = load_config(daemon.site).site
    assert (len(site.area.keep_out[0]), site.sensors.ids) == (5, ("s1", "s3"))
    assert site.area.keep_out[0][0] == pytest.approx((-1, -1), abs=0.05)
    expect(operator.page.locator("#sensors")).not_to_contain_text("s2")
    operator.press("Undo last save")
    expect(operator.page.locator("#sensors")).to_contain_text("s2")
    assert daemon.site.read_text() == before
    audit = wait_for(lambda: (rows := call(f"{daemon.url}api/commands")[1])[1:] and rows)
    assert [(row["command"], row["source"], row["ok"]) for row in audit] == [
        (each, "http 127.0.0.1", True) for each in ("undo", "edit")
    ]


def test_of_two_editors_the_second_is_told_and_overwrites_nothing(serve, visit):
    daemon = serve("--manual")
    first, second = (Operator(visit(daemon.url), daemon.url) for _ in range(2))
    second.drag((3, 1), (1, 3))
    second.press("Preview")
    expect(second.result).to_contain_text("Ready to save")
    first.drag((3, 1), (2, 2))
    first.save()
    expect(second.result).to_contain_text("Someone else")
    second.press("Save")
    expect(second.result).to_contain_text("since you began")
    assert load_config(daemon.site).site.sensors.xy[0] == pytest.approx((2, 2), abs=0.05)


def test_a_change_by_hand_is_shown_and_taken_up_from_the_page(serve, visit):
    daemon = serve("--manual")
    page = visit(daemon.url)
    with daemon.site.with_name("sensors.csv").open("a") as file:
        file.write("typed,1,3\n")
    page.get_by_role("button", name="Reload").click()
    expect(page.locator("#sensors")).to_contain_text("typed")
    expect(page.locator("#alerts li")).to_have_count(0)


def test_a_comment_added_by_hand_is_kept_by_the_next_save_which_needs_its_own_preview(serve, visit):
    daemon = serve("--manual")
    before = call(f"{daemon.url}api/state")[1]["revision"]
    daemon.site.write_text(daemon.site.read_text() + "# Ask Facilities first.\n")
    wait_for(lambda: call(f"{daemon.url}api/state")[1]["revision"] != before, "the new revision")
    operator = Operator(visit(daemon.url), daemon.url)
    operator.drag((3, 1), (2, 2))
    operator.press("Preview")
    expect(operator.page.locator("#edit-save")).to_be_enabled()
    operator.drag((2, 2), (1, 3))
    expect(operator.page.locator("#edit-save")).to_be_disabled()
    operator.save()
    assert "# Ask Facilities first." in daemon.site.read_text()


def test_the_beam_is_drawn_only_up_to_a_wall(tmp_path, serve, visit):
    site = write_site(tmp_path)
    site.write_text(site.read_text().replace("[area]", "[area]\nwalls_block_rf = true"))
    daemon = serve("--manual", "--speed", 5, site=site)
    operator = Operator(visit(daemon.url), daemon.url)

    def state():
        return call(f"{daemon.url}api/state")[1]

    def command(text):
        return call(f"{daemon.url}api/commands", text, content_type="application/json")[1]["ok"]

    wait_for(lambda: command('{"do": "goto", "robot": "r1", "x": 3, "y": 4}'))
    wait_for(lambda: state()["robots"][0]["y"] == 4)
    assert command('{"do": "antenna", "robot": "r1", "antenna_deg": 0}')
    assert command('{"do": "transmit", "robot": "r1", "on": true}')
    beam = wait_for(lambda: state()["paths"]["r1"]["beam"], "the beam")
    assert max(x for x, _ in beam) == pytest.approx(4, abs=0.02)
    expect(operator.page.locator("#robots")).to_contain_text("charging")
    operator.shoot("beam")
