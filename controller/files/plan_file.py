"""Plans as JSON."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from controller.files.text import decode, read_bytes, write_bytes
from controller.files.toml_file import check_format, located
from controller.files.validation import as_table, validated
from planning.errors import InputError
from planning.evaluator import Evaluation
from planning.plan import Charge, Dock, Move, Plan, Route, Step

FORMAT = 1
MOST_MB = 200

_STEPS: dict[str, type[Step]] = {"move": Move, "charge": Charge, "dock": Dock}
_SUMMARY = ("distance_m", "duration_s", "transmit_s", "robot_j", "stored_j")


def plan_to_json(plan: Plan, evaluation: Evaluation) -> dict[str, Any]:
    bound = {} if plan.lower_bound_j is None else {"lower_bound_j": float(plan.lower_bound_j)}
    if bound and plan.bound_timed_out:
        bound["bound_timed_out"] = True
    return {
        "format": FORMAT,
        "planner": plan.planner,
        "unserved": list(plan.unserved),
        "unserved_reasons": dict(plan.unserved),
        "summary": {key: float(getattr(evaluation, key)) for key in _SUMMARY} | bound,
        "routes": [
            {"robot": route.robot, "steps": [_step_to_json(step) for step in route.steps]}
            for route in plan.routes
        ],
    }


def _step_to_json(step: Step) -> dict[str, Any]:
    values = {key: value for key, value in asdict(step).items() if value is not None}
    if isinstance(step, Move) and not step.transmit:
        del values["transmit"], values["antenna_deg"]
    if isinstance(step, Move) and not step.reverse:
        del values["reverse"]
    # Planners compute with numpy, whose scalars are not all JSON.
    plain = {key: value.item() if hasattr(value, "item") else value for key, value in values.items()}
    return {"do": next(word for word, kind in _STEPS.items() if isinstance(step, kind))} | plain


def write_plan(path: Path, plan: Plan, evaluation: Evaluation) -> None:
    text = json.dumps(plan_to_json(plan, evaluation), indent=1, allow_nan=False)
    write_bytes(path, f"{text}\n".encode())


def read_plan(path: Path) -> Plan:
    """The plan in a file. Its summary is left out, because only the evaluator gives figures."""
    text = decode(path, read_bytes(path, MOST_MB))
    with located(path):
        try:
            raw = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"this is not valid JSON ({error}). `wattrover plan -o` writes a plan."
            ) from None
        check_format(as_table(raw).get("format", FORMAT), FORMAT)
        unserved = validated(tuple[str, ...], raw.get("unserved", []), name="unserved")
        reasons = validated(dict[str, str], raw.get("unserved_reasons", {}), name="unserved_reasons")
        planner = validated(str, raw.get("planner", ""), name="planner")
        routes = _list(raw, "routes")
    return Plan(
        tuple(_route(f"{path}, route {number}", route) for number, route in enumerate(routes, 1)),
        {name: reasons.get(name, "no reason given") for name in unserved},
        planner,
    )


def _list(raw: object, key: str) -> list[Any]:
    items = as_table(raw).get(key)
    if not isinstance(items, list):
        raise InputError(f'it needs a list named "{key}". Add one.')
    return items


def _route(place: str, raw: Any) -> Route:
    with located(place):
        listed = _list(raw, "steps")
        robot = validated(str, raw.get("robot"), name="robot")
    steps = []
    for number, step in enumerate(listed, 1):
        with located(f"{place}, step {number}"):
            word = str(as_table(step).get("do"))
            if word not in _STEPS:
                raise InputError(f'"do" is "{word}" but must be one of {", ".join(_STEPS)}.')
            given = {key: value for key, value in step.items() if value is not None}
            steps.append(validated(_STEPS[word], given, beside=["do"]))
    return Route(robot, tuple(steps))
