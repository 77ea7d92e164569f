"""The public names. Each is imported when it is first used, so importing this package costs nothing."""

from typing import TYPE_CHECKING, Any

from wattrover._imports import load

if TYPE_CHECKING:
    from controller.daemon.state.folder import Folder
    from controller.daemon.state.history import latest_commands, latest_events, sensor_history
    from controller.files.plan_file import read_plan, write_plan
    from controller.files.site_file import load_config
    from controller.studies.simulation import Outcome, Simulation
    from drivers.robot import Capabilities
    from firmware_stubs.twin import Board, Reading, Twin
    from planning.chargers import Contact, Friis
    from planning.errors import InputError
    from planning.evaluator import Evaluation, evaluate
    from planning.link_budget import LinkBudget
    from planning.plan import Charge, Dock, Move, Plan, Route
    from planning.planner import Job, Planner
    from planning.policy import Decision, Follow, PlanRound, Policy, Situation
    from planning.site import Area, Robot, Sensors, Site
    from planning.solve import plan_round

__all__ = [
    "Area",
    "Board",
    "Capabilities",
    "Charge",
    "Contact",
    "Decision",
    "Dock",
    "Evaluation",
    "Folder",
    "Follow",
    "Friis",
    "InputError",
    "Job",
    "LinkBudget",
    "Move",
    "Outcome",
    "Plan",
    "PlanRound",
    "Planner",
    "Policy",
    "Reading",
    "Robot",
    "Route",
    "Sensors",
    "Simulation",
    "Site",
    "Situation",
    "Twin",
    "evaluate",
    "latest_commands",
    "latest_events",
    "load_config",
    "plan_round",
    "read_plan",
    "sensor_history",
    "write_plan",
]

_NAMES = {
    "controller.daemon.state.folder": ("Folder",),
    "controller.daemon.state.history": ("latest_commands", "latest_events", "sensor_history"),
    "controller.files.plan_file": ("read_plan", "write_plan"),
    "controller.files.site_file": ("load_config",),
    "controller.studies.simulation": ("Outcome", "Simulation"),
    "drivers.robot": ("Capabilities",),
    "firmware_stubs.twin": ("Board", "Reading", "Twin"),
    "planning.chargers": ("Contact", "Friis"),
    "planning.errors": ("InputError",),
    "planning.evaluator": ("Evaluation", "evaluate"),
    "planning.link_budget": ("LinkBudget",),
    "planning.plan": ("Charge", "Dock", "Move", "Plan", "Route"),
    "planning.planner": ("Job", "Planner"),
    "planning.policy": ("Decision", "Follow", "PlanRound", "Policy", "Situation"),
    "planning.site": ("Area", "Robot", "Sensors", "Site"),
    "planning.solve": ("plan_round",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(load(module), name)
    raise AttributeError(f'wattrover has no "{name}".')


def __dir__() -> list[str]:
    return __all__
