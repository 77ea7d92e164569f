import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.ros2.transforms import Transforms


def message(parent, child, shift, turn):
    transform = {
        "translation": dict(zip("xyz", shift, strict=True)),
        "rotation": dict(zip("xyzw", turn, strict=True)),
    }
    return {"transforms": [{"header": {"frame_id": parent}, "child_frame_id": child, "transform": transform}]}


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_of_tilted_frames_gives_the_pose_that_scipy_does(seed):
    rng, tree, frames = (
        np.random.default_rng(seed),
        Transforms(),
        ["/map", "odom", "base_footprint", "base_link"],
    )
    place, whole = np.zeros(3), Rotation.identity()
    for parent, child in pairwise(frames):
        shift, turn = rng.normal(size=3), Rotation.from_rotvec(rng.normal(size=3))
        tree.hear(message(parent, child, shift, turn.as_quat()), 0)
        place, whole = place + whole.apply(shift), whole * turn
    x, y, _ = whole.apply([1, 0, 0])
    assert tree.pose("base_link", "map", 0) == pytest.approx(
        (*place[:2], math.degrees(math.atan2(y, x)) % 360)
    )


def test_a_frame_was_last_heard_when_the_nearest_link_above_it_that_is_not_static_was():
    tree, still = Transforms(), ((0, 0, 0), (0, 0, 0, 1))
    tree.hear(message("base_footprint", "base_link", *still), math.inf)
    assert tree.heard_s("base_link") == math.inf
    tree.hear(message("odom", "base_footprint", *still), 5)
    tree.hear(message("map", "odom", *still), 6)
    assert tree.heard_s("base_link") == 5


def test_an_old_a_broken_or_a_circular_chain_gives_none_but_a_static_link_never_ages():
    tree, unit = Transforms(), (0, 0, 0, 1)
    tree.hear(message("map", "odom", (1, 0, 0), unit), math.inf)
    tree.hear(message("odom", "base", (1, 2, 0), unit), 5)
    tree.hear(message("odom", "base", (math.nan, 2, 0), unit), 9)
    assert (tree.pose("base", "map", 5), tree.pose("base", "map", 6)) == ((2, 2, 0), None)
    tree.hear(message("base", "odom", (0, 0, 0), unit), 5)
    assert tree.pose("base", "map", 0) is None
