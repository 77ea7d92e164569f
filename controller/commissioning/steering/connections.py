"""The controllers that a pilot can steer through: the running daemon, or one in the simulated world."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from controller.commissioning.steering.pilot import Connection, Heard, Refused
from controller.core.status import RobotStatus, robot_status
from controller.daemon.client import read_status, send_command
from controller.daemon.reports.intake import Intake
from controller.files.config import Config
from controller.studies.simulation import Simulation
from drivers.commands import Command, encode_request
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from planning.common.values import Floats, Indices
from planning.errors import InputError, JobError

REPLY_S = 5.0


class _LiveConnection:
    def __init__(self, config: Config, robot: str, pace: float) -> None:
        self.heard: dict[int, list[Heard]] = {}
        self.pace = pace
        self.mqtt = MqttConnection(config.broker)
        self._config, self._intake = config, Intake(config)
        self._started = time.monotonic()
        status = read_status(config.site.name, config.broker, REPLY_S)
        states = [state for state in status["robots"] if state["id"] == robot]
        if not status["online"] or not states:
            raise JobError(
                f'No controller is serving robot {robot}. Start "wattrover run SITE --manual" first.'
            )
        self._state, self._online, self.estopped = states[0], True, status["mode"] == "estop"
        topics = Topics(config.site.name)
        self.mqtt.subscribe(
            topics.state(robot), lambda message: self._state.update(json.loads(message.payload))
        )
        self.mqtt.subscribe(topics.status, self._hear_status)
        for topic_filter in self._intake.subscriptions:
            self.mqtt.subscribe(topic_filter, self._hear_report)

    @property
    def now_s(self) -> float:
        return (time.monotonic() - self._started) * self.pace

    def robot(self) -> RobotStatus:
        online = self._state["online"] and self._online and self.mqtt.ready.is_set()
        return RobotStatus(**{**self._state, "online": online})

    def pause(self) -> None:
        time.sleep(0.02)

    def command(self, command: Command) -> None:
        reply = send_command(self._config.site.name, self._config.broker, command, REPLY_S)
        if not reply["ok"]:
            raise Refused(f'"{command}" was refused: {reply["error"]}')

    def _hear_status(self, message: Message) -> None:
        status = json.loads(message.payload)
        self._online = status["online"]
        self.estopped |= status["mode"] == "estop"

    def _hear_report(self, message: Message) -> None:
        with suppress(InputError):  # The daemon complains of it.
            for sensor, report, age_s in [] if message.retained else self._intake.read(message):
                energy_j, rx_dbm = (math.nan if v is None else v for v in (report.energy_j, report.rx_dbm))
                if age_s < math.inf:
                    heard = Heard(self.now_s - age_s * self.pace, energy_j, rx_dbm)
                    self.heard.setdefault(sensor, []).append(heard)


class _VirtualConnection:
    def __init__(self, config: Config, robot: str, seed: int) -> None:
        self.heard: dict[int, list[Heard]] = {}
        self.pace, self.estopped = 1.0, False
        self._robot = robot
        self._simulation = _RecordedSimulation(config, self.heard, seed)

    @property
    def now_s(self) -> float:
        return self._simulation.now_s

    def robot(self) -> RobotStatus:
        return robot_status(self._simulation.controller.core.fleet[self._robot])

    def pause(self) -> None:
        self._simulation.run(1.0)

    def command(self, command: Command) -> None:
        reply = self._simulation.command(encode_request(command, "").decode())
        if not reply.ok:
            raise Refused(f'"{command}" was refused: {reply.text}')


class _RecordedSimulation(Simulation):
    def __init__(self, config: Config, heard: dict[int, list[Heard]], seed: int) -> None:
        super().__init__(config, seed=seed, mode="manual", pace=2.0)
        self._heard = heard

    def _report(self, who: Indices, energy_j: Floats) -> None:
        for i, joules in zip(who.tolist(), energy_j.tolist(), strict=True):
            self._heard.setdefault(i, []).append(Heard(self.now_s, joules))
        super()._report(who, energy_j)


@contextmanager
def live_connection(config: Config, robot: str, pace: float = 1.0) -> Iterator[Connection]:
    """The running daemon, through its broker."""
    connection = _LiveConnection(config, robot, pace)
    connection.mqtt.start()
    try:
        yield connection
    finally:
        connection.mqtt.close()


@contextmanager
def virtual_connection(config: Config, robot: str, seed: int = 0) -> Iterator[Connection]:
    """A controller of its own, in the simulated world."""
    yield _VirtualConnection(config, robot, seed)
