"""Nav2's actions: one goal at a time, and cancels that are repeated until they have worked.

A goal runs on when its client goes away, and rosbridge then forgets its id. So each action's own cancel service is
called too, for all of its goals. That call is also what shows that the action is there.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from itertools import count

from firmware_stubs.nav2.calls import Calls, Json, Send
from firmware_stubs.nav2.settings import Settings

NAVIGATE, DOCK, UNDOCK = "navigate_to_pose", "dock_robot", "undock_robot"
_TYPES = {NAVIGATE: "NavigateToPose", DOCK: "DockRobot", UNDOCK: "UndockRobot"}
# Of action_msgs/GoalStatus.
_SUCCEEDED, _CANCELED, _ABORTED = 4, 5, 6
CANCEL_AGAIN_S, CANCEL_WITHIN_S = 0.3, 2.0
LOOK_AGAIN_S, LOOK_FOR_DOCK_S = 0.5, 10.0


class End(Enum):
    SUCCEEDED = auto()
    ABORTED = auto()
    CANCELED = auto()
    REFUSED = auto()


@dataclass(frozen=True)
class Result:
    action: str
    end: End
    error_code: int


class Goals:
    """`found` says for each action whether its server answers; it lacks those that are still being looked for."""

    def __init__(self, settings: Settings, send: Send, calls: Calls) -> None:
        self.found: dict[str, bool] = {}
        self.may_be_running = False
        self._settings, self._send, self._calls, self._numbers = settings, send, calls, count(1)
        self._actions = (NAVIGATE,) if settings.plain_dock else tuple(_TYPES)
        self._call_at_s = dict.fromkeys(self._actions, -math.inf)
        self._running: tuple[str, str] | None = None
        self._waiting: tuple[str, Json] | None = None
        self._result: Result | None = None
        self._cancelled_s = math.inf

    @property
    def are_known(self) -> bool:
        return len(self.found) == len(self._actions)

    @property
    def is_cancelling(self) -> bool:
        return self._cancelled_s < math.inf or any(map(self._is_due_a_call, self._actions))

    def ignores_cancel(self, now_s: float) -> bool:
        return now_s > self._cancelled_s + CANCEL_WITHIN_S

    def start(self, action: str, goal: Json) -> None:
        """It waits for any cancel to be over, which might otherwise catch it too."""
        self._waiting, self._result = (action, goal), None

    def cancel(self, now_s: float) -> None:
        self._waiting = self._result = None
        self._cancelled_s = min(self._cancelled_s, now_s) if self._running else math.inf
        self._call_at_s |= {action: -math.inf for action, found in self.found.items() if found}

    def take_result(self) -> Result | None:
        result, self._result = self._result, None
        return result

    def reconnect(self) -> None:
        self.may_be_running |= self._running is not None
        self._running = self._waiting = self._result = None
        self.found, self._call_at_s, self._cancelled_s = {}, dict.fromkeys(self._actions, -math.inf), math.inf

    def hear_result(self, message: Json) -> None:
        if not self._running or message.get("id") != self._running[1]:
            return
        values = message["values"] if isinstance(message.get("values"), dict) else {}
        ends = {_SUCCEEDED: End.SUCCEEDED, _CANCELED: End.CANCELED, _ABORTED: End.ABORTED}
        # Bridges differ in the status of a refused goal, but all give text in place of a result.
        end = (
            End.REFUSED
            if isinstance(message.get("values"), str)
            else ends.get(message.get("status", 0), End.REFUSED)
        )
        if self._cancelled_s == math.inf:
            end = End.ABORTED if end is End.SUCCEEDED and values.get("success") is False else end
            self._result = Result(self._running[0], end, values.get("error_code", 0))
        self._running, self._cancelled_s = None, math.inf

    def poll(self, now_s: float) -> None:
        for action in self._actions:
            if now_s >= self._call_at_s[action] and not self._calls.is_open(self._service(action)):
                self._cancel_all(action, now_s)
        if self._waiting and not (self._running or self.is_cancelling):
            (action, goal), self._waiting = self._waiting, None
            self._running = (action, f"goal{next(self._numbers)}")
            name, kind = self._settings.name(action), f"nav2_msgs/action/{_TYPES[action]}"
            self._send("send_action_goal", id=self._running[1], action=name, action_type=kind, args=goal)

    def _service(self, action: str) -> str:
        return f"{self._settings.name(action)}/_action/cancel_goal"

    def _is_due_a_call(self, action: str) -> bool:
        due = self._call_at_s[action] < math.inf or self._calls.is_open(self._service(action))
        return due and self.found.get(action, False)

    def _cancel_all(self, action: str, now_s: float) -> None:
        """A request with no goal's id and no time stamp means all of them."""
        if self._running and self._running[0] == action and self._cancelled_s < math.inf:
            self._send("cancel_action_goal", id=self._running[1], action=self._settings.name(action))
        self._call_at_s[action] = math.inf
        answered = partial(self._hear_cancel, action, now_s)
        self._calls.call(self._service(action), "action_msgs/srv/CancelGoal", {}, now_s, answered)

    def _hear_cancel(self, action: str, asked_s: float, response: Json | None) -> None:
        """A goal that is still on its way to the server escapes a cancel, so that is repeated until its result."""
        ours = bool(self._running and self._running[0] == action and self._cancelled_s < math.inf)
        idle = (
            response is not None and not response.get("return_code") and not response.get("goals_canceling")
        )
        if action == NAVIGATE and response is not None and self.found.get(action) is False:
            # Nav2 has just come up, and its other servers with it.
            self.found, self._call_at_s = {}, self._call_at_s | dict.fromkeys(self._actions[1:], -math.inf)
        self.found[action] = response is not None
        self.may_be_running &= not (action == NAVIGATE and response is not None)
        if ours and idle and self.ignores_cancel(asked_s):
            # The server has restarted, and no result will come.
            self._running, self._cancelled_s = None, math.inf
        elif ours or response is None:
            wait_s = CANCEL_AGAIN_S if ours else LOOK_AGAIN_S if action == NAVIGATE else LOOK_FOR_DOCK_S
            self._call_at_s[action] = min(self._call_at_s[action], asked_s + wait_s)
