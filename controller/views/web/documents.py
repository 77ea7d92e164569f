"""The bodies of the HTTP API. Sensors go as columns, in the order of the site's, to keep a large site small."""

from dataclasses import asdict
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from controller.core.status import RobotStatus, SensorSummary
from controller.daemon.journal import OpenAlert
from controller.files.config import Config
from controller.views.web.frames import Frame
from planning.chargers import Friis
from planning.common.values import Floats, Point, Polygon
from planning.plan import Charge, Move, transmits, walk
from planning.registry import PLANNERS


class RobotLimits(BaseModel):
    id: str
    dock: Point
    max_speed_mps: float
    radius_m: float
    link: str


class ZoneDocument(BaseModel):
    kind: str
    corners: Polygon


class Picture(BaseModel):
    name: str
    corners: list[Point] = Field(description="in the site, from its lower left anticlockwise")


class SiteDocument(BaseModel):
    """It changes only with its `revision`."""

    revision: str = ""
    editable: bool = False
    undo: str | None = Field(default=None, description="what /api/site/undo would take back")
    zones: list[ZoneDocument]
    pictures: list[Picture] = Field(description="in the order of drawing")
    extent: tuple[float, float, float, float] = Field(
        description="left, bottom, right and top of all there is to see"
    )
    no_beam: tuple[Polygon, ...]
    z: list[float]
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
    beam: list[Point] = Field(description="its outline while RF is on, if walls stop it")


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
    closed: bool
    revision: str
    alert_details: tuple[OpenAlert, ...]
    strangers: list[str] = Field(description="ids that report, but are not in the sensor list")
    paths: dict[str, Paths]


class SensorsDocument(BaseModel):
    revision: str
    percent: list[float]
    left_s: list[float] = Field(description="until flat; -1 if no drain has been measured")
    heard_ago_s: list[float] = Field(description="-1 if never heard")
    silent: list[int] = Field(description="the indices of those that have fallen silent")


class HistoryDocument(BaseModel):
    id: str
    drain_w: float
    history: list[tuple[float, float]] = Field(
        description="seconds from now, which are negative, and percent"
    )
    forecast: list[tuple[float, float]] = Field(
        description="the forecast in the same form, if the sensor is not charged"
    )


class ReplyDocument(BaseModel):
    ok: bool
    id: str | int | float | None = None
    message: str | None = None
    error: str | None = None


class EditDocument(BaseModel):
    ok: bool
    message: str | None = None
    error: str | None = None
    warnings: list[str] = []
    diff: str = Field("", description="the lines of the files that change")


def site_document(config: Config) -> SiteDocument:
    site, area, sensors = config.site, config.site.area, config.site.sensors
    kinds = {name: link.kind for name, link in config.links.items()}
    grids = {"map": area.floor.grid, "mask": area.floor.mask} if area.floor else {}
    corners = {"backdrop": config.backdrop.corners} if config.backdrop else {}
    corners |= {name: grid.corners for name, grid in grids.items() if grid}
    seen = np.vstack([site.extent, corners.get("backdrop", site.extent)])
    return SiteDocument(
        zones=[ZoneDocument(kind=zone.kind, corners=zone.corners) for zone in config.zones],
        pictures=[Picture(name=name, corners=each.tolist()) for name, each in corners.items()],
        extent=(*seen.min(axis=0).tolist(), *seen.max(axis=0).tolist()),
        no_beam=area.no_beam,
        z=sensors.z.tolist(),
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


def state_document(frame: Frame, run: str, backend: str, speed: float, strangers: list[str]) -> StateDocument:
    paths = {}
    for robot in frame.status.robots:
        steps = walk((robot.x, robot.y), frame.routes[robot.id])
        planned = [
            (round(x, 3), round(y, 3), transmits(step))
            for _, step, (x, y) in steps
            if isinstance(step, Move | Charge)
        ]
        paths[robot.id] = Paths(planned=planned, driven=frame.trails[robot.id], beam=frame.beams[robot.id])
    clock = {"run": run, "backend": backend, "speed": speed, "now_s": frame.now_s, "age_s": frame.age_s}
    more = {"paths": paths, "revision": frame.revision, "alert_details": frame.alerts, "strangers": strangers}
    return StateDocument.model_validate({**clock, **asdict(frame.status), **more})


def seconds_left(frame: Frame) -> Floats:
    """Infinite for a sensor that would last over thirty years."""
    left_s = frame.energy_j / np.maximum(frame.drain_w, 1e-30)
    return np.where(left_s < 1e9, left_s, np.inf)


def sensors_document(frame: Frame) -> SensorsDocument:
    return SensorsDocument(
        revision=frame.revision,
        percent=(100 * frame.energy_j / frame.config.site.sensors.capacity_j).round(1).tolist(),
        left_s=np.nan_to_num(seconds_left(frame), posinf=-1).round().tolist(),
        heard_ago_s=np.nan_to_num(frame.now_s - frame.heard_s, posinf=-1).round().tolist(),
        silent=np.flatnonzero(frame.silent).tolist(),
    )
