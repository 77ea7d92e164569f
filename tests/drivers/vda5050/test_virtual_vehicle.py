import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from drivers.addresses import Broker
from drivers.transports.mqtt import MqttConnection
from tests.support.processes import wait_for, write_site

MODULES = Path(os.environ.get("NODE_PATH") or Path(__file__).parents[3] / ".venv/node/node_modules")


@pytest.mark.slow
@pytest.mark.xfail(run=False, reason="known fault: the stop that opens the connection is never confirmed")
def test_a_round_and_an_estop_on_an_independent_vehicle(tmp_path, processes, mosquitto, watch):
    """An estop stops the vehicle between nodes. After a reset it transmits for each sensor and docks."""
    if not (shutil.which("node") and (MODULES / "vda-5050-lib").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs node and `make vehicle`")
    link = "vda5050://acme/one?version=2.0.0&transmits_moving=false"
    site = write_site(tmp_path, link, '[control]\nplanner = "visit"')
    watcher, states = watch(mosquitto.url), []

    def finished(kind):
        actions = (action for state in states.copy() for action in state["actionStates"])
        return {a["actionId"] for a in actions if (a["actionType"], a["actionStatus"]) == (kind, "FINISHED")}

    with closing(MqttConnection(Broker(mosquitto.url))) as mqtt:
        mqtt.subscribe("uagv/v2/acme/one/state", lambda message: states.append(json.loads(message.payload)))
        mqtt.start()
        script = Path(__file__).with_name("vehicle.js")
        processes.start("node", script, mosquitto.url, 10, env=os.environ | {"NODE_PATH": str(MODULES)})
        processes.wattrover("run", site, "--backend", "hardware", "--broker", mosquitto.url, "--speed", 10)
        wait_for(lambda: states and states[-1]["driving"], "the vehicle to drive")
        stops = finished("stopRf")
        goal = states[-1]["nodeStates"][0]["nodeId"]
        watcher.publish("command", "estop")
        wait_for(lambda: finished("stopRf") > stops and not states[-1]["nodeStates"], "the cancel")
        stopped, count = states[-1], len(states)
        wait_for(lambda: len(states) > count + 2, "more states")
        assert states[-1]["agvPosition"] == stopped["agvPosition"]
        assert not stopped["driving"]
        assert stopped["lastNodeId"] != goal
        watcher.command("reset")
        wait_for(lambda: len(finished("transmitRf")) >= 3, "three stops")
        wait_for(lambda: finished("refillAtDock") and watcher.robot()["doing"] == "docked", "the dock")
