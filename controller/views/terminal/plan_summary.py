"""A plan in a few lines of text."""

from collections import defaultdict

from rich import box
from rich.console import Console
from rich.table import Table

from planning.common.wording import counted, distance, duration, quantity
from planning.evaluator import Evaluation, evaluate
from planning.plan import Charge, Dock, Plan, walk
from planning.site import Site

_MOST_IDS = 12
_MOST_REASONS = 20
# A wider gap says little about the plan, since the bound may be what is far from the optimum.
_WIDEST_GAP = 0.2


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
        console.print(_bound_text(evaluation.robot_j, plan.lower_bound_j, plan.bound_timed_out))
    if any(route.steps for route in plan.routes):
        console.print()
        console.print(_robot_table(site, plan, evaluation))
    if plan.unserved:
        console.print(f"\n{counted(len(plan.unserved), 'sensor')} left short:", style="bold yellow")
        for line in _unserved_lines(plan):
            console.print(f"  {line}")
    for fault in evaluation.faults:
        console.print(f"Do not drive this plan: {fault}.", style="bold red")


def _bound_text(robot_j: float, bound_j: float, timed_out: bool) -> str:
    least, gap = f"No plan can do it for less than {quantity(bound_j, 'J')}", robot_j / bound_j - 1
    if timed_out:
        return f"{least}.\nThat bound ran out of time. To get the gap, raise --time-limit or leave it out."
    if gap > _WIDEST_GAP:
        return f"{least}.\nThat bound is too far below this plan to tell how good the plan is."
    return f"{least}: the gap is {100 * gap:.1f} %."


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
