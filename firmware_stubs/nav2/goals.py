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
    """`found` says for each action whether its server answers; it lacks those that are still being looked for.

    A cancel service answers alike for no goal, for one that is stuck in cancelling, and under rclpy for one that
    refuses. So a goal without a result counts as ended only when the robot also stands still.
    """

    def __init__(self, settings: Settings, send: Send, calls: Calls) -> None:
        self.found: dict[str, bool] = {}
        self._settings, self._send, self._calls, self._numbers = settings, send, calls, count(1)
        self._actions = (NAVIGATE,) if settings.plain_dock else tuple(_TYPES)
        self._call_at_s = dict.fromkeys(self._actions, -math.inf)
        self._running: tuple[str, str] | None = None
        self._waiting: tuple[str, Json] | None = None
        self._result: Result | None = None
        # For each action that may still run a goal that is not wanted: when that was first cancelled.
        self._unended: dict[str, float] = {}
        self._missed = set[str]()
        # The action of a goal that was taken for ended, with no result. Nav2 may only have been waiting.
        self._presumed: str | None = None
        self._is_accepted = self._is_still = False

    @property
    def are_known(self) -> bool:
        return len(self.found) == len(self._actions)

    @property
    def may_be_running(self) -> bool:
        """Whether a goal that is no longer wanted may still move the robot."""
        return bool(self._unended)

    @property
    def is_cancelling(self) -> bool:
        return self.may_be_running or any(map(self._is_due_a_call, self._actions))

    def ignores_cancel(self, now_s: float) -> bool:
        return now_s > min(self._unended.values(), default=math.inf) + CANCEL_WITHIN_S

    def start(self, action: str, goal: Json) -> None:
        """It waits for any cancel to be over, which might otherwise catch it too."""
        self._waiting, self._result = (action, goal), None

    def cancel(self, now_s: float) -> None:
        self._waiting = self._result = None
        if self._running:
            self._unended.setdefault(self._running[0], now_s)
        self._call_at_s |= {a: -math.inf for a in self._actions if self.found.get(a) or a in self._unended}

    def take_result(self) -> Result | None:
        result, self._result = self._result, None
        return result

    def reconnect(self) -> None:
        self._unended = dict.fromkeys([*self._unended, *(self._running or ())[:1]], math.inf)
        self._running = self._waiting = self._result = None
        self.found, self._call_at_s = {}, dict.fromkeys(self._actions, -math.inf)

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
        if self._unended.pop(self._running[0], None) is None:
            end = End.ABORTED if end is End.SUCCEEDED and values.get("success") is False else end
            self._result = Result(self._running[0], end, values.get("error_code", 0))
        self._running = None

    def poll(self, now_s: float, is_still: bool) -> None:
        self._is_still = is_still
        if self._presumed and not is_still:
            self._unended.setdefault(self._presumed, now_s)
            self._call_at_s[self._presumed], self._presumed = -math.inf, None
        for action in self._actions:
            is_wanted = self._runs(action) and action not in self._unended
            if now_s >= self._call_at_s[action] and not (
                is_wanted or self._calls.is_open(self._service(action))
            ):
                self._cancel_all(action, now_s)
        if self._waiting and not (self._running or self.is_cancelling):
            (action, goal), self._waiting, self._presumed = self._waiting, None, None
            self._running, self._is_accepted = (action, f"goal{next(self._numbers)}"), False
            name, kind = self._settings.name(action), f"nav2_msgs/action/{_TYPES[action]}"
            self._send("send_action_goal", id=self._running[1], action=name, action_type=kind, args=goal)

    def _runs(self, action: str) -> bool:
        return bool(self._running and self._running[0] == action)

    def _service(self, action: str) -> str:
        return f"{self._settings.name(action)}/_action/cancel_goal"

    def _is_due_a_call(self, action: str) -> bool:
        due = self._call_at_s[action] < math.inf or self._calls.is_open(self._service(action))
        return due and self.found.get(action, False)

    def _cancel_all(self, action: str, now_s: float) -> None:
        """A request with no goal's id and no time stamp means all of them."""
        self._call_at_s[action] = math.inf
        answered = partial(self._hear_cancel, action, now_s)
        self._calls.call(self._service(action), "action_msgs/srv/CancelGoal", {}, now_s, answered)
        if self._running and self._runs(action):
            self._send("cancel_action_goal", id=self._running[1], action=self._settings.name(action))

    def _hear_cancel(self, action: str, asked_s: float, response: Json | None) -> None:
        """A goal that is still on its way to the server escapes a cancel, so that is repeated until the goal's end."""
        self._note_answer(action, response is not None)
        if response and (response.get("return_code") or response.get("goals_canceling")):
            self._unended.setdefault(action, asked_s)
            self._is_accepted |= bool(response.get("goals_canceling"))
        elif action in self._unended:
            self._is_accepted &= response is not None
            # Unless the server has restarted, a goal of this connection ends with a result.
            awaited = self._runs(action) and (self._is_accepted or not self.ignores_cancel(asked_s))
            if response is not None and self._is_still and not awaited:
                del self._unended[action]
                self._presumed = action
                self._running = None if self._runs(action) else self._running
        if action in self._unended:
            self._unended[action], wait_s = min(self._unended[action], asked_s), CANCEL_AGAIN_S
        elif response is None:
            wait_s = LOOK_AGAIN_S if action == NAVIGATE or self.found[action] else LOOK_FOR_DOCK_S
        else:
            return
        self._call_at_s[action] = min(self._call_at_s[action], asked_s + wait_s)

    def _note_answer(self, action: str, answered: bool) -> None:
        """A server that has answered before may miss one call."""
        if action == NAVIGATE and answered and self.found.get(action) is False:
            # Nav2 has just come up, and its other servers with it.
            self.found, self._call_at_s = {}, self._call_at_s | dict.fromkeys(self._actions[1:], -math.inf)
        self.found[action] = answered or (self.found.get(action, False) and action not in self._missed)
        self._missed = self._missed - {action} if answered else self._missed | {action}
