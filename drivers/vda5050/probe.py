"""A look at a vehicle that someone else may be driving. It asks for the state, and for nothing else."""

import math

from drivers.robot import Check, Connected, Disconnected, LinkEvent, Timing
from drivers.vda5050.address import VdaAddress
from drivers.vda5050.factsheet import Factsheet, capabilities
from drivers.vda5050.messages import Composer
from drivers.vda5050.order import REFILL, START_CHARGING
from drivers.vda5050.progress import Progress
from drivers.vda5050.state import Down, Reader, State
from planning.site import Robot

ASK_S = 2.0
# A vehicle that is connected may ignore our question, but must report this often.
STATE_EVERY_S = 30.0


class VdaProbe:
    """The `receive` and `poll` of a session. A vehicle counts as connected if it is free for an order."""

    def __init__(self, robot: Robot, address: VdaAddress, timing: Timing, token: int) -> None:
        self._robot, self._address, self._timing = robot, address, timing
        self._composer, self._reader = Composer(address, token), Reader(address)
        self._facts: Factsheet | None = None
        self._ask_at_s = -math.inf
        self.reports_within_s = 0.0

    @property
    def checks(self) -> list[Check]:
        facts = self._facts
        if not facts or "transmitRf" not in facts.scopes:
            cause = "Its factsheet does not list transmitRf" if facts else "It has published no factsheet"
            return [Check("warn", f"{cause}, so only use will show whether it has our actions.")]
        if facts.lacks("stopRf", "INSTANT"):
            return [Check("fail", "Its factsheet lists no instant action stopRf, so RF could not be cut.")]
        if facts.lacks(REFILL) and facts.lacks(START_CHARGING):
            return [Check("fail", f"Its factsheet lists neither {REFILL} nor {START_CHARGING} for a node.")]
        dock = self._address.dock or (START_CHARGING if facts.lacks(REFILL) else REFILL)
        return [Check("ok", f"Its factsheet lists transmitRf and stopRf. It will dock with {dock}.")]

    def receive(self, data: bytes, now_s: float) -> list[LinkEvent]:
        robot, heard = self._robot, self._reader.read(data)
        if heard is None:
            self.reports_within_s = STATE_EVERY_S
        self._facts = heard if isinstance(heard, Factsheet) else self._facts
        if not isinstance(heard, State):
            return [Disconnected(robot.id, heard.reason)] if isinstance(heard, Down) else []
        self._ask_at_s = math.inf
        if heard.unfit or heard.busy:
            return [Disconnected(robot.id, heard.unfit or "it is carrying out an order")]
        able = capabilities(robot, self._address, self._facts or Factsheet())
        return [Connected(robot.id, able), Progress(robot).telemetry(heard, None, turns_antenna=False)]

    def poll(self, now_s: float) -> tuple[list[bytes], list[LinkEvent]]:
        if now_s < self._ask_at_s or not self._composer.dialect.takes_state_requests:
            return [], []
        self._ask_at_s = now_s + ASK_S * self._timing.pace
        return [self._composer.ask("stateRequest")], []
