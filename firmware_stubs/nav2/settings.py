"""What the bridge must know of its robot."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """An `antenna_limit_deg` of 0 is a fixed antenna. A `plain_dock` is reached as any other goal."""

    dock: tuple[float, float]
    dock_heading_deg: float | None
    dock_reach_m: float
    max_speed_mps: float
    battery_j: float
    antenna_limit_deg: float
    slew_deg_per_s: float
    namespace: str = ""
    map_frame: str = "map"
    base_frame: str = "base_link"
    battery_topic: str = "battery_state"
    dock_id: str = ""
    plain_dock: bool = False

    def name(self, relative: str) -> str:
        """Of a topic or an action."""
        parts = (relative,) if relative.startswith("/") else (self.namespace, relative)
        return "/" + "/".join(filter(None, (part.strip("/") for part in parts)))
