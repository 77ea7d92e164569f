"""What a vehicle's state says of our order, as the telemetry that the controller reads."""

import re

from drivers.robot import Telemetry
from drivers.vda5050.order import CHARGED_PERCENT, START_CHARGING, Order
from drivers.vda5050.state import Error, State
from planning.site import Robot

# These last until the next order, and only repeat what we know. The names differ between versions.
_REFUSALS = re.compile(
    "validation(error|failure)|order(update|action)?error|noordertocancel|noroute(error|totarget)"
    "|(invalid|outdated|same|other)order.*|orderupdatefollowingcancel|startnodeoutofrange|unknownmapid"
    "|unsupportedparameter|invalidinstantaction|(mobilerobot|agv)notavailable"
)


def is_refusal(error: Error) -> bool:
    return bool(_REFUSALS.fullmatch(error.kind.replace("_", "").lower()))


class Progress:
    """`done` is the number of the last finished step. A `fault` lasts until the next stop."""

    def __init__(self, robot: Robot) -> None:
        self.done = 0
        self.fault: str | None = None
        self._robot = robot
        self._antenna_deg = 0.0
        self._transmitting = self._shows_charging = False

    def note(self, state: State, order: Order) -> None:
        """For a state that is about this order."""
        self.done = order.finished(state) or self.done
        for name, degrees in order.aims_deg.items():
            if state.actions.get(name) == "FINISHED":
                self._antenna_deg = degrees
        self._transmitting = any(state.actions.get(name) == "RUNNING" for name in order.rf_ids)
        critical = next((error for error in state.errors if error.level == "CRITICAL"), None)
        if critical and order.held:
            self.fault = self.fault or ("blocked" if critical.kind == "NODE_UNREACHABLE" else critical.text)
        elif (kind := order.failed(state)) not in (None, order.dock_action):
            self.fault = self.fault or f"{kind} failed"

    def stopped(self, number: int) -> None:
        """Until a stop is confirmed, RF that was on counts as on."""
        self.done, self.fault, self._transmitting = max(self.done, number), None, False

    def telemetry(self, state: State, order: Order | None, turns_antenna: bool) -> Telemetry:
        self._shows_charging |= state.charging
        shown = [e for e in state.errors if not is_refusal(e) and e.kind != "NODE_UNREACHABLE"]
        return Telemetry(
            self._robot.id,
            self.done,
            *state.pose.xy,
            state.pose.heading_deg,
            self._antenna_deg if turns_antenna else state.pose.heading_deg,
            self._transmitting or state.transmitting,
            self._robot.battery_j * state.battery_percent / 100,
            self.fault,
            self._contact(state, order),
            warning="; ".join(sorted({f"{error.text} ({error.level})" for error in shown})[:3]) or None,
        )

    def _contact(self, state: State, order: Order | None) -> bool | None:
        """`charging` is also false on a full battery, and always on some vehicles."""
        if state.charging or not (order and order.dock_id):
            return state.charging or None
        status = state.actions.get(order.dock_id)
        should = (self._shows_charging or order.dock_action == START_CHARGING) and status == "FINISHED"
        is_open = status in ("FAILED", "RETRIABLE") or (should and state.battery_percent < CHARGED_PERCENT)
        return False if is_open else None
