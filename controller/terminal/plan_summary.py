"""A plan in a few lines of text."""

from collections import defaultdict

from rich import box
from rich.console import Console
from rich.table import Table

from planning.evaluator import Evaluation, evaluate
from planning.plan import Charge, Dock, Plan, walk
from planning.site import Site
from planning.wording import counted, distance, duration, quantity

_MOST_IDS = 12
_MOST_REASONS = 20


def print_summary(site: Site, plan: Plan, evaluation: Evaluation) -> None:
    # Ids are the user's text, so square brackets and colons in them must not become styles or emoji.
    console = Console(markup=False, emoji=False, highlight=False)
    served = len(site.sensors) - len(plan.unserved)
    console.print(
        f"{site.name}: {plan.planner} fills {served:,} of {counted(len(site.sensors), 'sensor')}",
        style="bold",
    )
    console.print(
        f"The round takes {duration(evaluation.duration_s)} and {quantity(evaluation.robot_j, 'J')}."
        f"\nSensors store {quantity(evaluation.stored_j, 'J')}"
        f" of the {quantity(float(site.sensors.demand_j.sum()), 'J')} that they lack."
    )
    if plan.lower_bound_j:
        gap = f"{100 * (evaluation.robot_j / plan.lower_bound_j - 1):.1f} %"
        console.print(
            f"No plan can do it for less than {quantity(plan.lower_bound_j, 'J')}: the gap is {gap}."
        )
        if evaluation.robot_j > 1.2 * plan.lower_bound_j:
            console.print("Much of so wide a gap may be the bound's, which is loose where ranges overlap.")
    if any(route.steps for route in plan.routes):
        console.print()
        console.print(_robot_table(site, plan, evaluation))
    if plan.unserved:
        console.print(f"\n{counted(len(plan.unserved), 'sensor')} left short:", style="bold yellow")
        for line in _unserved_lines(plan):
            console.print(f"  {line}")
    for fault in evaluation.faults:
        console.print(f"Do not drive this plan: {fault}.", style="bold red")


def _robot_table(site: Site, plan: Plan, whole: Evaluation) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("robot", overflow="fold")
    for heading in ("trips", "stops", "distance", "time", "transmitting", "energy"):
        table.add_column(heading, justify="right", no_wrap=True)
    for route in plan.routes:
        cost = whole if len(plan.routes) == 1 else evaluate(site, Plan((route,)))
        steps = list(walk(site.robot(route.robot).dock, route.steps))
        table.add_row(
            route.robot,
            str(sum(isinstance(step, Dock) for step in route.steps)),
            str(len({here for here, step, _ in steps if isinstance(step, Charge)})),
            distance(cost.distance_m),
            duration(cost.duration_s),
            duration(cost.transmit_s),
            quantity(cost.robot_j, "J"),
        )
    return table


def _unserved_lines(plan: Plan) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in plan.unserved.items():
        by_reason[reason].append(name)
    lines = []
    for reason, names in list(by_reason.items())[:_MOST_REASONS]:
        more = f" and {len(names) - _MOST_IDS:,} more" if len(names) > _MOST_IDS else ""
        lines.append(f"{', '.join(names[:_MOST_IDS])}{more}: {reason}")
    if len(by_reason) > _MOST_REASONS or max(map(len, by_reason.values())) > _MOST_IDS:
        lines.append("The plan file (-o) lists them all.")
    return lines
