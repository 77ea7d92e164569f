import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import call, wait_for, wattrover, write_site

TOKEN = "0123456789abcdef"


@pytest.mark.slow
def test_commands_share_the_checks_and_the_audit_trail_and_the_state_follows(serve, mosquitto):
    url = serve("--manual", "--speed", 50).url
    wait_for(lambda: call(f"{url}api/state")[1]["robots"][0]["online"])
    status, reply = call(f"{url}api/commands", "goto r1 5 4")
    assert (status, "keep-out" in reply["error"]) == (400, True)
    assert "the most is" in call(f"{url}api/commands", "x" * 5000)[1]["error"]
    assert call(f"{url}api/commands", '{"do": "charge", "sensor": "s2", "id": 4}')[1]["id"] == 4
    wait_for(lambda: call(f"{url}api/sensors")[1]["percent"][1] > 95, "s2 to fill")
    wait_for(lambda: call(f"{url}api/history?sensor=s2")[1]["history"][-1][1] > 95, "the history")
    assert call(f"{url}api/history?sensor=s2")[1]["history"][0][1] == pytest.approx(50, abs=1)
    assert call(f"{url}api/history?sensor=s9")[0] == 404
    trail = call(f"{url}api/commands")[1]
    assert [(row["ok"], row["source"]) for row in trail] == [
        (ok, "http 127.0.0.1") for ok in (True, False, False)
    ]

    samples = [
        s for family in text_string_to_metric_families(call(f"{url}metrics")[1]) for s in family.samples
    ]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert (values["wattrover_mode", "manual"], values["wattrover_sensors", "heard"]) == (1, 3)
    assert values["wattrover_reports_total", "accepted"] > 3
    assert {"/api/state", "/api/commands", "/healthz"} <= set(call(f"{url}openapi.json")[1]["paths"])
    assert call(f"{url}healthz")[0] == 200
    mosquitto.stop()
    wait_for(lambda: call(f"{url}healthz")[0] == 503)
    assert call(f"{url}api/commands", "estop")[0] == 200


@pytest.mark.slow
def test_other_origins_and_host_names_are_refused(serve):
    url = serve("--manual").url
    for headers in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example"},
        {"Host": "evil.example", "Origin": "http://evil.example"},
    ):
        assert call(f"{url}api/commands", "resume", **headers)[0] == 403, headers
        assert call(f"{url}api/state", **headers)[0] == 403, headers
    assert call(f"{url}api/state", Origin=url.rstrip("/"))[1]["mode"] == "manual"


@pytest.mark.slow
def test_with_a_token_only_the_page_and_health_are_open(serve):
    daemon = serve("--http-name", "rover.example", token=TOKEN)
    paths = ("", "static/main.js", "api/state", "metrics", "openapi.json")
    assert [call(daemon.url + path)[0] for path in paths] == [200, 200, 401, 401, 401]
    assert call(f"{daemon.url}api/commands", "pause", Authorization="Bearer wrong")[0] == 401
    assert (
        call(f"{daemon.url}api/commands", "pause", Authorization=f"Bearer {TOKEN}", Host="rover.example")[0]
        == 200
    )
    assert TOKEN not in daemon.process.output()


@pytest.mark.slow
def test_another_address_needs_a_token_and_a_taken_port_is_named(tmp_path, mosquitto):
    def run(*options):
        return wattrover("run", write_site(tmp_path), "--broker", mosquitto.url, *options)

    open_to_all, taken = run("--http-host", "0.0.0.0"), run("--http-port", mosquitto.port)
    assert (open_to_all.returncode, "needs a token" in open_to_all.stderr) == (2, True)
    assert (taken.returncode, "the port is taken" in taken.stderr) == (2, True)
