"""The bodies of the HTTP API. Sensors go as columns, in the order of the site's, to keep a large site small."""

from dataclasses import asdict
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from controller.config import Config
from controller.core.status import RobotStatus, SensorSummary
from controller.web.frames import Frame
from planning.chargers import Friis
from planning.plan import Charge, Move, transmits, walk
from planning.registry import PLANNERS
from planning.values import Floats, Point, Polygon


class RobotLimits(BaseModel):
    id: str
    dock: Point
    max_speed_mps: float
    radius_m: float
    link: str


class SiteDocument(BaseModel):
    """What does not change while the daemon runs."""

    name: str
    boundary: Polygon | None
    keep_out: tuple[Polygon, ...]
    no_transmit: tuple[Polygon, ...]
    range_m: float
    beam_deg: float | None = Field(description="null for a contact charger")
    low_percent: float
    planners: list[str]
    robots: list[RobotLimits]
    ids: tuple[str, ...]
    x: list[float]
    y: list[float]
    capacity_j: list[float]


class Paths(BaseModel):
    planned: list[tuple[float, float, bool]] = Field(description="x, y, and whether RF is on in that step")
    driven: list[Point]


class StateDocument(BaseModel):
    run: str = Field(description="differs each time that the daemon starts")
    backend: Literal["hardware", "sim"]
    speed: float
    now_s: float
    age_s: float = Field(description="real seconds since the control loop last ran")
    mode: str
    why: str
    planner: str
    policy: str
    alerts: tuple[str, ...]
    sensors: SensorSummary
    robots: tuple[RobotStatus, ...]
    obstacles: tuple[tuple[float, float, float], ...] = Field(description="x, y and radius of each")
    margin_m: float
    paths: dict[str, Paths]


class SensorsDocument(BaseModel):
    percent: list[float]
    left_s: list[float] = Field(description="until flat; -1 if it is not seen to drain")
    heard_ago_s: list[float] = Field(description="-1 if never heard")
    silent: list[int] = Field(description="the indices of those that have fallen silent")


class HistoryDocument(BaseModel):
    id: str
    drain_w: float
    history: list[tuple[float, float]] = Field(
        description="seconds from now, which are negative, and percent"
    )
    forecast: list[tuple[float, float]] = Field(description="the same ahead, if it is not charged")


class ReplyDocument(BaseModel):
    ok: bool
    id: str | int | float | None = None
    message: str | None = None
    error: str | None = None


def site_document(config: Config) -> SiteDocument:
    site, area, sensors = config.site, config.site.area, config.site.sensors
    kinds = {name: type(link).__name__.removesuffix("Address").lower() for name, link in config.links.items()}
    return SiteDocument(
        name=site.name,
        boundary=area.boundary,
        keep_out=area.keep_out,
        no_transmit=area.no_transmit,
        range_m=site.charger.range_m,
        beam_deg=site.charger.beam_deg if isinstance(site.charger, Friis) else None,
        low_percent=config.control.low_percent,
        planners=PLANNERS.names(site.charger.model),
        robots=[
            RobotLimits(
                id=r.id,
                dock=r.dock,
                max_speed_mps=r.max_speed_mps,
                radius_m=r.radius_m,
                link=kinds.get(r.id, "mqtt"),
            )
            for r in site.robots
        ],
        ids=sensors.ids,
        x=sensors.xy[:, 0].tolist(),
        y=sensors.xy[:, 1].tolist(),
        capacity_j=sensors.capacity_j.tolist(),
    )


def state_document(frame: Frame, run: str, backend: str, speed: float) -> StateDocument:
    paths = {}
    for robot in frame.status.robots:
        steps = walk((robot.x, robot.y), frame.routes[robot.id])
        planned = [
            (round(x, 3), round(y, 3), transmits(step))
            for _, step, (x, y) in steps
            if isinstance(step, Move | Charge)
        ]
        paths[robot.id] = Paths(planned=planned, driven=frame.trails[robot.id])
    clock = {"run": run, "backend": backend, "speed": speed, "now_s": frame.now_s, "age_s": frame.age_s}
    return StateDocument.model_validate({**clock, **asdict(frame.status), "paths": paths})


def seconds_left(frame: Frame) -> Floats:
    """Infinite for a sensor that would last over thirty years."""
    left_s = frame.energy_j / np.maximum(frame.drain_w, 1e-30)
    return np.where(left_s < 1e9, left_s, np.inf)


def sensors_document(frame: Frame, capacity_j: Floats) -> SensorsDocument:
    return SensorsDocument(
        percent=(100 * frame.energy_j / capacity_j).round(1).tolist(),
        left_s=np.nan_to_num(seconds_left(frame), posinf=-1).round().tolist(),
        heard_ago_s=np.nan_to_num(frame.now_s - frame.heard_s, posinf=-1).round().tolist(),
        silent=np.flatnonzero(frame.silent).tolist(),
    )
