"""What an operator may change on the map."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from planning.common.wording import some

_Metres = Annotated[float, Field(ge=-1e8, le=1e8)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ZoneEdit(_Strict):
    index: int | None = Field(None, ge=0, description="in `zones` of /api/site; null adds a zone")
    kind: Literal["boundary", "keep_out", "no_transmit", "no_beam"]
    corners: list[tuple[_Metres, _Metres]] | None = Field(description="null removes the zone")


class SensorEdit(_Strict):
    id: str = Field(description="one that is not listed yet adds a sensor")
    place: tuple[_Metres, _Metres] | None = Field(description="null removes the sensor")
    z: float | None = None


class DockEdit(_Strict):
    robot: str
    place: tuple[_Metres, _Metres]


class Undo(_Strict):
    revision: str = Field(description="that of /api/site when the editing began")


class Edits(Undo):
    preview: bool = Field(False, description="check the edits, and save nothing")
    zones: list[ZoneEdit] = []
    sensors: list[SensorEdit] = []
    docks: list[DockEdit] = []

    def summary(self, listed: set[str]) -> str:
        parts = [
            f"{zone.kind} zone {'removed' if zone.corners is None else 'added' if zone.index is None else 'reshaped'}"
            for zone in self.zones
        ]
        done: dict[str, list[str]] = {}
        for each in self.sensors:
            how = "removed" if each.place is None else "moved" if each.id in listed else "added"
            done.setdefault(how, []).append(each.id)
        parts += [f"{some(names)} {how}" for how, names in done.items()]
        parts += [
            f"dock of {dock.robot} moved to ({dock.place[0]:g}, {dock.place[1]:g})" for dock in self.docks
        ]
        return ", ".join(parts)
