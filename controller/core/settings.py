"""The site file's [control] table."""

from dataclasses import dataclass, field

from planning.common.values import require_between, require_positive
from planning.registry import PLANNERS, POLICIES


@dataclass(frozen=True)
class Settings:
    planner: str = PLANNERS.default
    policy: str = POLICIES.default
    planner_options: dict[str, float | int | str | bool] = field(default_factory=dict)
    policy_options: dict[str, float | int | str | bool] = field(default_factory=dict)
    low_percent: float = 30.0
    heartbeat_s: float = 0.5
    watchdog_s: float = 2.0
    manual_transmit_s: float = 300.0
    planning_timeout_s: float = 600.0
    closed_loop: bool = True
    most_extension: float = 3.0
    pose_error_m: float = 0.05
    separation_m: float = 0.0
    stray_m: float = 0.5

    def __post_init__(self) -> None:
        require_between(0, 100, most_extension=self.most_extension, pose_error_m=self.pose_error_m)
        require_between(0, 1000, separation_m=self.separation_m)
        require_between(0.01, 1000, stray_m=self.stray_m)
        require_between(0, 90, low_percent=self.low_percent)
        require_between(0.02, 20, heartbeat_s=self.heartbeat_s)
        require_between(2 * self.heartbeat_s, 60, watchdog_s=self.watchdog_s)
        require_positive(manual_transmit_s=self.manual_transmit_s, planning_timeout_s=self.planning_timeout_s)

    def options_for_planner(self, name: str) -> dict[str, float | int | str | bool]:
        """The options belong to the planner that the site file names, not to one chosen later."""
        return self.planner_options if name == self.planner else {}

    def options_for_policy(self, name: str) -> dict[str, float | int | str | bool]:
        return self.policy_options if name == self.policy else {}
