"""The core's state, as it is shown to people."""

from dataclasses import dataclass

from controller.core.robots.fleet import Member
from planning.plan import Charge, Dock, Move
from planning.wording import duration


@dataclass(frozen=True)
class RobotStatus:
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
    mode: str
    why: str
    planner: str
    policy: str
    alerts: tuple[str, ...]
    sensors: SensorSummary
    robots: tuple[RobotStatus, ...]


def robot_status(member: Member) -> RobotStatus:
    agent, state = member.agent, member.agent.state
    return RobotStatus(
        id=agent.robot.id,
        online=agent.online,
        manual=member.manual is not None,
        x=round(state.xy[0], 3),
        y=round(state.xy[1], 3),
        heading_deg=state.heading_deg,
        antenna_deg=state.antenna_deg,
        transmitting=agent.transmitting,
        battery_j=state.battery_j,
        battery_percent=round(100 * state.battery_j / agent.robot.battery_j, 1),
        doing=_doing(member),
        steps_left=len(agent.steps),
    )


def _doing(member: Member) -> str:
    agent = member.agent
    if not agent.online:
        return "offline"
    match agent.step:
        case Move(x, y, speed_mps, transmit):
            return f"{'charging on the way' if transmit else 'driving'} to ({x:.1f}, {y:.1f}) at {speed_mps:.2g} m/s"
        case Charge(seconds, _, sensor):
            return (
                f"charging {f'{sensor} ' if sensor else ''}for {duration(seconds)}" if seconds else "aiming"
            )
        case Dock():
            return "recharging"
    if agent.held_up:
        return "waiting for another robot"
    return "stopping" if agent.halting else "docked" if agent.docked else "standing"
