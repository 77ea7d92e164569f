"""A real daemon, and a simulated robot at the far end of a cable of two ptys."""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import pytest

from controller.daemon.loop import Daemon
from controller.files.site_file import load_config
from drivers.addresses import Broker
from sim_backend.emulator import Emulator
from tests.support.processes import FILLED_J, wait_for, write_site
from tests.support.wires import Cable

pytestmark = pytest.mark.slow


class Robot(Emulator):
    """Reboots on the emulator's own thread, at the next bytes that it hears."""

    reboot_due = False

    def __enter__(self):
        receive = self.world.receive

        def reboot_first(robot, data):
            if self.reboot_due:
                self.reboot_due = False
                self.world.reboot(robot)
            receive(robot, data)

        self.world.receive, self.body = reboot_first, self.world.bodies["r1"]
        return super().__enter__()


class Harness:
    def __init__(self, stack, processes, url, watcher, pace):
        link = processes.folder / "by-id-robot"
        site = write_site(processes.folder, f"serial://{link}?baud=115200")
        config = load_config(site)
        self.robot = stack.enter_context(
            Robot(config.site, config.truth, Broker(url), config.links, pace=pace)
        )
        self.cable = stack.enter_context(closing(Cable(self.robot.links["r1"].device, link)))
        self.watcher, self.config = watcher, replace(config, broker=Broker(url))
        self.start = lambda *more: processes.wattrover("run", site, "--broker", url, "--speed", pace, *more)

    def wait_until_online(self, online=True):
        wait_for(lambda: self.watcher.robot().get("online") is online, f"online to be {online}")

    def set_going(self):
        self.wait_until_online()
        assert self.watcher.command("goto r1 0 7 0.1")["ok"]
        assert self.watcher.command("transmit r1 on")["ok"]
        wait_for(lambda: self.robot.body.transmitting and self.robot.body.xy[1] > 0)

    def check_it_stands_and_obeys(self):
        self.wait_until_online()
        assert (self.watcher.robot()["doing"], self.robot.body.transmitting) in [
            ("standing", False),
            ("docked", False),
        ]
        assert self.watcher.command("goto r1 0.3 0.3 0.5")["ok"]
        wait_for(lambda: self.robot.body.xy == pytest.approx((0.3, 0.3)))
        assert not self.robot.body.transmitting

    def wait_until_served(self):
        wait_for(lambda: all(self.robot.world.field.energy_j > FILLED_J), "the sensors to fill")
        wait_for(lambda: self.watcher.robot().get("doing") == "docked", "the robot to dock")
        assert not self.robot.world.checker.violations


@pytest.fixture
def harness_at(processes, mosquitto, watch):
    with ExitStack() as stack:
        yield lambda pace: Harness(stack, processes, mosquitto.url, watch(mosquitto.url), pace)


@pytest.mark.parametrize("renamed", [False, True])
def test_a_port_is_unplugged_and_returns(harness_at, renamed):
    """The robot's watchdog stops it, and the stable link is followed to whatever name the device then has."""
    harness = harness_at(2)
    harness.start("--manual")
    harness.set_going()
    device = harness.cable.plug.device
    harness.cable.unplug()
    harness.wait_until_online(False)
    wait_for(lambda: any("cannot be used" in alert for alert in harness.watcher.last("status")["alerts"]))
    wait_for(lambda: not harness.robot.body.transmitting, "the watchdog")
    with ExitStack() as others:
        while renamed and not Path(device).exists():
            for end in os.openpty():
                others.callback(os.close, end)
        harness.cable.plug_in()
        assert not renamed or harness.cable.plug.device != device
        harness.check_it_stands_and_obeys()
    assert not any("port" in alert for alert in harness.watcher.last("status")["alerts"])


def test_a_port_that_stays_open_but_is_dead_counts_as_offline(harness_at):
    harness = harness_at(2)
    daemon = harness.start("--manual")
    harness.set_going()
    sound, harness.cable.spoil = harness.cable.spoil, lambda way, line: []
    harness.wait_until_online(False)
    wait_for(lambda: not harness.robot.body.transmitting, "the watchdog")
    assert ("silent" in daemon.output(), "cannot be used" in daemon.output()) == (True, False)
    assert "offline" in harness.watcher.command("goto r1 1 1")["error"]
    harness.cable.spoil = sound
    harness.check_it_stands_and_obeys()


def test_a_board_that_reboots_and_babbles_when_its_port_opens(harness_at):
    """While its boot loader runs, it gets nothing but greetings. Then a whole round is driven."""
    harness, chance, swallowed = harness_at(60), random.Random(0), []

    def boot(way, line):
        if way == "up" or len(swallowed) >= 4:
            return [line]
        swallowed.append(line)
        harness.robot.reboot_due = True
        harness.cable.write("up", chance.randbytes(500) + b"\r\nboot: 0x13\r\n$1 0 sta")
        return []

    harness.cable.spoil = boot
    harness.start()
    harness.wait_until_served()
    assert [line.split()[2] for line in swallowed] == [b"hello"] * 4


def test_a_round_is_driven_through_corrupt_split_repeated_and_lost_frames(harness_at):
    """The world's checker would note a step that acted twice."""
    harness, chances = harness_at(30), {"up": random.Random(1), "down": random.Random(2)}
    done = Counter()

    def in_pieces(line):
        for at in range(0, len(line), 7):
            yield line[at : at + 7]
            time.sleep(0.002)  # Or the pty would join them again.

    def spoil(way, line):
        [harm] = chances[way].choices(["corrupt", "lose", "split", "repeat"], [1, 1, 3, 3])
        at = chances[way].randrange(len(line))
        done[way, harm] += 1
        corrupt = line[:at] + bytes([line[at] ^ 4]) + line[at + 1 :]
        return {"corrupt": [corrupt], "lose": [], "split": in_pieces(line), "repeat": [line] * 3}[harm]

    harness.cable.spoil = spoil
    harness.start()
    harness.wait_until_served()
    assert len(done) == 8


def test_a_reboot_in_mid_charge_is_noticed_and_the_round_finished(harness_at):
    harness = harness_at(20)
    daemon = harness.start()
    wait_for(lambda: harness.robot.body.transmitting)
    harness.robot.reboot_due = True
    wait_for(lambda: "it restarted" in daemon.output())
    harness.wait_until_served()


def test_a_manual_command_does_not_outlive_a_reboot(harness_at):
    harness = harness_at(2)
    daemon = harness.start("--manual")
    harness.set_going()
    harness.robot.reboot_due = True
    wait_for(lambda: daemon.output().count("r1 is online") == 2)
    wait_for(lambda: harness.watcher.robot()["doing"] in ("standing", "docked"))
    harness.check_it_stands_and_obeys()


def test_a_stop_reaches_the_robot_while_the_loop_is_held_up(harness_at):
    """The watchdog is set too long to be what stops it."""
    harness, held, free, ended = harness_at(1), threading.Event(), threading.Event(), threading.Event()
    daemon = Daemon(
        replace(harness.config, control=replace(harness.config.control, watchdog_s=60)),
        backend="hardware",
        manual=True,
    )

    def hold_up(status):
        if status.robots[0].transmitting and not free.is_set():
            held.set()
            free.wait()

    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        stack.callback(ended.set)
        stack.callback(free.set)
        pool.submit(daemon.run, ended.is_set, hold_up)
        harness.wait_until_online()
        harness.watcher.publish("command", "transmit r1 on")
        wait_for(held.is_set)
        harness.watcher.publish("command", "estop")
        wait_for(lambda: not harness.robot.body.transmitting, "the stop", 20)
        free.set()
        wait_for(lambda: harness.watcher.last("status")["mode"] == "estop")
        assert harness.watcher.command("reset")["ok"]
        wait_for(lambda: harness.watcher.robot()["doing"] == "docked")
        harness.check_it_stands_and_obeys()
