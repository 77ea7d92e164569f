import csv
import json

import pytest

from tests.support.processes import wait_for, wattrover, write_site

IDS = ("shed/north", "two  words", 'it\'s "x"', "007", "7", "=1-1", "1e3", "00:1A:2B", "Küche", "a/report")


def rewrite_list(folder, ids):
    with (folder / "sensors.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("id", "x", "y"), *((name, i / 4, 1) for i, name in enumerate(ids))])


@pytest.mark.slow
def test_awkward_ids_stay_text_through_a_broker(tmp_path, processes, mosquitto, watch):
    """Each sensor reports on its own topic, which the daemon accepts, and is found by a command."""
    site = write_site(tmp_path)
    rewrite_list(tmp_path, IDS)
    seen = watch(mosquitto.url)
    words = ("--backend", "sim", "--manual", "--speed", 100, "--broker", mosquitto.url)
    daemon = processes.wattrover("run", site, *words)
    wait_for(lambda: seen.robot().get("online"), "the robot")
    wait_for(lambda: all(len(seen.all(f"sensor/{name}/report")) > 1 for name in IDS), "every report")
    for name in IDS:
        reply = seen.command(json.dumps({"do": "charge", "sensor": name}))
        assert reply["ok"] and name in reply["message"], reply
    assert not seen.command("charge 07")["ok"]
    assert IDS[2] in wattrover("send", site, "charge", IDS[2], "--broker", mosquitto.url).stdout
    assert "refused so far" not in daemon.output()


def test_an_id_with_a_wildcard_is_refused_by_name(tmp_path):
    """MQTT forbids publishing to a topic that holds a +."""
    site = write_site(tmp_path)
    rewrite_list(tmp_path, ["=1+1"])
    done = wattrover("plan", site)
    assert (done.returncode, "row 2: id '=1+1' goes into MQTT topics" in done.stderr) == (2, True)
