"""The core's state, as it is shown to people."""

from dataclasses import dataclass

from controller.core.robots.fleet import Member
from controller.core.robots.states import State
from planning.common.wording import duration
from planning.plan import Charge, Move


@dataclass(frozen=True)
class RobotStatus:
    """`state` is a `State`, and `doing` says it in words. `x` and `y` are the last credible position."""

    id: str
    online: bool
    manual: bool
    x: float
    y: float
    heading_deg: float
    antenna_deg: float
    transmitting: bool
    battery_j: float
    battery_percent: float
    doing: str
    steps_left: int
    state: str = State.OFFLINE.value
    position_error_m: float = 0.0


@dataclass(frozen=True)
class SensorSummary:
    count: int
    reporting: int
    low: int
    flat: int
    mean_percent: float
    lowest_percent: float


@dataclass(frozen=True)
class Status:
    """`obstacles` has x, y and the radius of each that robots have met. `margin_m` is kept for position error.

    The floor is `closed` outside the site's hours, and while its presence topic says so.
    """

    mode: str
    why: str
    planner: str
    policy: str
    alerts: tuple[str, ...]
    sensors: SensorSummary
    robots: tuple[RobotStatus, ...]
    obstacles: tuple[tuple[float, float, float], ...] = ()
    margin_m: float = 0.0
    closed: bool = False


def robot_status(member: Member) -> RobotStatus:
    agent, state = member.agent, member.agent.belief.now
    return RobotStatus(
        id=agent.robot.id,
        online=agent.online,
        manual=member.manual is not None,
        x=round(state.xy[0], 3),
        y=round(state.xy[1], 3),
        heading_deg=state.heading_deg,
        antenna_deg=state.antenna_deg,
        transmitting=agent.belief.transmitting,
        battery_j=state.battery_j,
        battery_percent=round(100 * state.battery_j / agent.docking.capacity_j, 1),
        doing=_doing(member),
        steps_left=len(agent.work.queue.steps),
        state=agent.state.value,
        position_error_m=round(agent.belief.position.error_m, 2),
    )


_WORDS = {
    State.LOCATING: "stopped until its position is confirmed",
    State.FAULT: "stopped for a fault",
    State.WAITING: "waiting for another robot",
    State.DOCKING: "docking, and waiting for charge",
}


def _doing(member: Member) -> str:
    agent = member.agent
    match agent.work.queue.step:
        case Move(x, y, speed_mps, transmit, _, reverse):
            how = "charging on the way" if transmit else "backing" if reverse else "driving"
            return f"{how} to ({x:.1f}, {y:.1f}) at {speed_mps:.2g} m/s"
        case Charge(seconds, _, sensor) if seconds:
            return f"charging {f'{sensor} ' if sensor else ''}for {duration(seconds)}"
    return _WORDS.get(agent.state, agent.state.value)
