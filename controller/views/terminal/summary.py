"""The status of a daemon and the outcome of a simulation, as plain text."""

from typing import TYPE_CHECKING, Any

from planning.common.wording import duration

if TYPE_CHECKING:
    from controller.files.config import Config
    from controller.studies.simulation import Outcome


def status_lines(site: str, status: dict[str, Any]) -> list[str]:
    """`status` is the status message, with each robot's state in place of its id."""
    if not status.get("online"):
        return [f"{site}: the controller is offline."]
    backend = "simulated" if status["backend"] == "sim" else "hardware"
    sensors = status["sensors"]
    return [
        f"{site}: online, mode {status['mode']}, {backend}, policy {status['policy']}, planner {status['planner']}",
        status["why"],
        f"Sensors: {sensors['reporting']} of {sensors['count']} reporting, mean {sensors['mean_percent']:.0f} %,"
        f" lowest {sensors['lowest_percent']:.0f} %, {sensors['low']} low, {sensors['flat']} flat",
        *(_robot_line(robot) for robot in status["robots"]),
        *(f"Alert: {alert}" for alert in status["alerts"]),
    ]


def _robot_line(robot: dict[str, Any]) -> str:
    if not robot["online"]:
        return f"Robot {robot['id']}: offline"
    return (
        f"Robot {robot['id']}{' (manual)' * robot['manual']}: at ({robot['x']:.2f}, {robot['y']:.2f}),"
        f" antenna {robot['antenna_deg']:.0f}°, RF {'ON' if robot['transmitting'] else 'off'},"
        f" battery {robot['battery_percent']:.0f} %, {robot['doing']}"
    )


def outcome_rows(outcome: "Outcome") -> dict[str, str]:
    lasted = outcome.lifetime_s >= outcome.duration_s
    return {
        "Ran flat": f"{outcome.depleted_sensors} of {outcome.sensors} sensors"
        + f", {100 * outcome.depleted_fraction:.2f} % of all sensor time" * bool(outcome.depleted_sensors),
        "Lowest level": f"{outcome.lowest_percent:.1f} %",
        "Lifetime": "the whole run"
        if lasted
        else f"{duration(outcome.lifetime_s)}, when over 15 % were flat",
        "Charges": f"{outcome.charges:,}, after a mean wait of {duration(outcome.mean_wait_s)}",
        "Driven": f"{outcome.distance_m:,.0f} m, {outcome.metres_per_charge:.1f} m for each charge",
        "Transmitted": duration(outcome.transmit_s),
        "Robots spent": f"{outcome.robot_j:,.0f} J, or {outcome.robot_j_per_day:,.0f} J a day",
        "Sensors stored": f"{outcome.stored_j:,.1f} J",
    }


def outcome_title(config: "Config", outcome: "Outcome") -> str:
    control = config.control
    return f"{config.site.name}: {duration(outcome.duration_s)}, policy {control.policy}, planner {control.planner}"


def outcome_lines(config: "Config", outcome: "Outcome") -> list[str]:
    return [
        outcome_title(config, outcome),
        *(f"  {name:<16}{value}" for name, value in outcome_rows(outcome).items()),
    ]
