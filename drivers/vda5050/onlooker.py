"""A look at a vehicle that someone else may be driving. It asks for the state, and for nothing else."""

import math

from drivers.addresses import VdaAddress
from drivers.robot import Connected, Disconnected, LinkEvent, Telemetry, Timing
from drivers.vda5050.messages import Composer
from drivers.vda5050.session import capabilities
from drivers.vda5050.state import State, read_message
from planning.site import Robot


class Onlooker:
    """The `receive` and `poll` of a session. A vehicle counts as connected if it is free for an order."""

    def __init__(self, robot: Robot, address: VdaAddress, timing: Timing, token: int) -> None:
        self._robot, self._address, self._timing = robot, address, timing
        self._composer = Composer(address, f"wattrover-look{token}")
        self._ask_at_s = -math.inf

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        robot, state = self._robot, read_message(data)
        if not isinstance(state, State):
            return [Disconnected(robot.id, state)] if state else []
        if state.unfit or state.busy:
            return [Disconnected(robot.id, state.unfit or "it is carrying out an order")]
        battery_j, heading_deg = robot.battery_j * state.battery_percent / 100, state.heading_deg
        return [
            Connected(robot.id, capabilities(robot, self._address)),
            Telemetry(robot.id, 0, *state.xy, heading_deg, heading_deg, state.transmitting, battery_j),
        ]

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        if now_s < self._ask_at_s:
            return [], []
        self._ask_at_s = now_s + self._timing.heartbeat_s * self._timing.pace
        return [self._composer.ask("stateRequest")], []
