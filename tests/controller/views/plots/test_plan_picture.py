import pytest

from controller.views.plots.plan_picture import draw_plan, save_plan_picture
from planning.chargers import Friis
from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.site import Area, Robot, Sensors, Site

ZONE = ((1, 2), (2, 2), (2, 3))
SITE = Site(
    "$lab_$",
    Sensors.of([(4, 1), (8, 1)], capacity_j=2, energy_j=[0.5, 2], ids=["a", "$b^$"]),
    Friis(1, 1, 2, 1, 60),
    (Robot("r1", (0, 0), 1, 1, 999),),
    Area(keep_out=(ZONE,), no_transmit=(ZONE,)),
)
PLAN = Plan((Route("r1", (Move(4, 0, 1), Charge(1, 90), Move(0, 0, 1, True, 90), Dock())),), {"a": "why"})


def test_the_picture_shows_each_part_of_the_plan():
    axes = draw_plan(SITE, PLAN, evaluate(SITE, PLAN)).axes[0]
    assert {text.get_text() for text in axes.get_legend().get_texts()} == {
        *("keep out", "no transmitting", "beam", "route of r1", "transmits while moving"),
        *("charging stop", "dock", "left short"),
    }
    drawn = {collection.get_label(): collection for collection in axes.collections}
    assert drawn["transmits while moving"].get_segments()[0].tolist() == [[4, 0], [0, 0]]
    assert drawn["left short"].get_offsets().tolist() == [[4, 1]]
    assert [sorted(c.get_array()) for c in axes.collections if c.colorbar] == [[25, 100]]


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_an_empty_plan_with_odd_names_is_drawn(tmp_path, name, start):
    save_plan_picture(tmp_path / name, SITE, Plan(()), evaluate(SITE, Plan(())))
    assert (tmp_path / name).read_bytes().startswith(start)
