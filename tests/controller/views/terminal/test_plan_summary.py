"""What the summary says of the lower bound."""

from dataclasses import replace

import pytest

from controller.views.terminal.plan_summary import print_summary
from planning.evaluator import evaluate
from planning.solve import plan_round
from tests.support.layouts import CONTACT, make_site


@pytest.mark.parametrize(
    ("gap", "timed_out", "said"),
    [(0.1, False, "the gap is 10.0 %"), (0.9, False, "too far below"), (0.9, True, "ran out of time")],
)
def test_a_gap_is_given_only_where_it_says_something_of_the_plan(capsys, gap, timed_out, said):
    site = make_site([(3, 4)], CONTACT)
    plan = plan_round(site, "visit")
    evaluation = evaluate(site, plan)
    bound_j = evaluation.robot_j / (1 + gap)
    print_summary(site, replace(plan, lower_bound_j=bound_j, bound_timed_out=timed_out), evaluation)
    out = capsys.readouterr().out
    assert "No plan can do it for less than" in out
    assert said in out
    assert ("%" in out) == ("%" in said)
