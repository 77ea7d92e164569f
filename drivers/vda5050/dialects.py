"""Where the two public ROS 2 adapters depart from the standard, as their source shows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """A `ros_adapter` holds each message as a ROS type, which has no optional fields and no unknown ones.

    So every node needs `theta`, every parameter is text, and a field that it has not filled reads as "" or 0.
    It also calls a failed action or goal FATAL, though it takes the next order.
    """

    ros_adapter: bool = False
    action_lists: tuple[str, ...] | None = None
    takes_updates: bool = True
    takes_state_requests: bool = True
    takes_pause: bool = True
    takes_idle_cancel: bool = True
    runs_edge_actions: bool = True
    keeps_nodes_after_cancel: bool = False


DIALECTS = {
    "standard": Dialect(),
    # After a finished order, an update would have it forget the states of that order's actions.
    "inorbit": Dialect(
        ros_adapter=True, action_lists=("actions",), takes_updates=False, runs_edge_actions=False
    ),
    # It reports every second, and never answers stateRequest. A cancel with no order reads a pointer that it
    # has just cleared.
    "isaac": Dialect(
        ros_adapter=True,
        action_lists=("instantActions",),
        takes_updates=False,
        takes_state_requests=False,
        takes_pause=False,
        takes_idle_cancel=False,
        runs_edge_actions=False,
        keeps_nodes_after_cancel=True,
    ),
}
