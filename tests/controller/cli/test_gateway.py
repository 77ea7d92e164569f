from contextlib import closing

import pytest

from drivers.transports.pty_port import PtyPort
from tests.support.processes import wait_for, wattrover, write_site


def record(seq, node, millivolts):
    return (
        f"Packet #{seq:5} | Node {node:3} | TX ID  123   | Temp   75.2 F | Light   312 lx\r\n"
        f"Time 00:01:23 | dT 00:05 | RSSI  2.00mW | Humidity 45 % | Extrnl {millivolts:>4} mV\r\n"
    ).encode()


@pytest.mark.slow
def test_packets_reach_the_controller_across_a_wrap_and_an_unplugged_port(
    tmp_path, processes, mosquitto, watch
):
    site = write_site(tmp_path, more='[gateway]\nnodes = {1 = "s1"}\ndivider = 2.0')
    link, watcher = tmp_path / "access-point", watch(mosquitto.url)
    processes.wattrover("run", site, "--manual", "--broker", mosquitto.url)
    gateway = processes.wattrover("gateway", site, link, "--node", "2=s2", "--broker", mosquitto.url)
    wait_for(lambda: "Check the cable" in gateway.output(), "the missing port to be named")
    wait_for(lambda: "Connected" in gateway.output() and watcher.last("status").get("online"), "both")

    with closing(PtyPort(lambda data: None, link)) as port:
        wait_for(lambda: "Reading" in gateway.output(), "the port")
        port.write(b"\xfe" * 1500)
        wait_for(lambda: "at 19200 baud?" in gateway.output(), "noise to be named")
        port.write(
            record(99997, 9, 1) + record(99998, 2, "----") + record(99999, 1, 900) + record(0, 2, 0)[:60]
        )
        wait_for(lambda: watcher.all("sensor/s1/report"), "a report")
    with closing(PtyPort(lambda data: None, link)) as port:
        wait_for(lambda: gateway.output().count("Reading") == 2, "the port to come back")
        port.write(record(1, 9, 0)[60:] + record(2, 1, 200))
        wait_for(lambda: watcher.last("status")["sensors"]["lowest_percent"] == 4, "0.4 V to be 0.08 J")

    assert watcher.last("sensor/s1/report") == {"rx_dbm": 3.01, "seq": 2, "tx_id": 123, "voltage_v": 0.4}
    assert watcher.last("sensor/s2/report") == {"rx_dbm": 3.01, "seq": 99998, "tx_id": 123}
    assert "--node 9=SENSOR" in gateway.output()
    gateway.terminate()
    assert gateway.wait(10) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "Give --node 1=s1"), (["--node", "1"], "as in 1=s1"), (["--node", "1=s9"], 'no sensor "s9"')],
)
def test_a_bad_map_is_refused(tmp_path, mosquitto, options, cause):
    done = wattrover("gateway", write_site(tmp_path), tmp_path / "port", "--broker", mosquitto.url, *options)
    assert (done.returncode, cause in done.stderr) == (2, True)
