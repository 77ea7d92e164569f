"""Turn what the core hears and does into work for the store. Encoding is left to the store's thread."""

import json
import math
import secrets
import time
from dataclasses import asdict
from itertools import count
from typing import Any

from controller.core.core import Core
from controller.core.effects import ChargingBegan, ChargingEnded, Effect, Halt, Reply, Send, StartPlanning
from controller.core.events import ClosedTimes, Event, NoWatchdog, Occupied, PlanFinished, Reconfigure
from controller.core.memory import Controls, Memory
from controller.daemon.state.codec import describe, encode, encode_controls, encode_memory, site_digest
from controller.daemon.state.recall import Moment, Recalled
from controller.daemon.state.spool import Row
from controller.daemon.state.store import Store, storable
from controller.files.plan_file import plan_to_json
from drivers.robot import Connected, Disconnected, Telemetry
from planning.policy import Planned

# Memory is saved as often as this rate of writing allows, within these limits.
MEMORY_BYTES_PER_S = 300
MEMORY_EVERY_S = (60.0, 3600.0)
SNAPSHOTS_IN_REACH = 28
# The place for each column after id, lived_s and at.
_INSERTS = {
    table: f"INSERT INTO {table} VALUES (NULL, ?, ?{', ?' * columns})"
    for table, columns in {"commands": 5, "sessions": 8, "plans": 1, "snapshots": 4}.items()
}


class Recorder:
    """An `Observer`. It runs on the control loop. `reach_s` is how long events are kept."""

    def __init__(self, core: Core, store: Store, *, seed: int, pace: float, reach_s: float) -> None:
        self._core, self._store, self._seed, self._pace = core, store, seed, pace
        self._run = secrets.randbits(48)
        self._number = 0
        self._session_numbers = count(1)
        self._sessions: dict[str, tuple[int, float]] = {}
        self._controls: Controls | None = None
        self._links: dict[str, list[Event]] = {}
        self._step_numbers: dict[str, int] = {}
        self._standing: dict[type, Event] = {}
        self._planning = False
        self._snapshot_every_s = reach_s / SNAPSHOTS_IN_REACH
        self._save_at = self._snapshot_at = math.inf

    def begin(self, found: Recalled, now_s: float) -> None:
        """The core has just been given what was `found`."""
        self._note_controls()
        self._note_site()
        self._snapshot(found.memory, now_s, found.away_s)
        self._save_at = time.monotonic()

    def note(self, event: Event | None, effects: list[Effect], now_s: float) -> None:
        self._number += 1
        stamp = self._store.stamp()
        head = (*stamp, self._run, self._number, now_s)

        def record() -> Row:
            done = [text for effect in effects if (text := describe(effect))]
            return (*head, event and encode(event), json.dumps(done) if done else None)

        self._store.add_event(record)
        for effect in effects:
            self._note_effect(effect, now_s)
        self._note_event(event)
        if effects:
            self._note_controls()

    def keep_up(self, now_s: float) -> None:
        """Call this between turns."""
        if time.monotonic() >= self._save_at:
            self.save_memory(now_s)
        if time.monotonic() >= self._snapshot_at and self._quiet():
            self._snapshot(self._core.remember(now_s), now_s, 0.0)

    def save_memory(self, now_s: float) -> None:
        memory = self._core.remember(now_s)
        taken = {"moment": asdict(Moment.now()), "lived_s": self._store.stamp()[0], "pace": self._pace}
        self._store.set_facts(memory=lambda: encode_memory(memory), memory_taken=lambda: json.dumps(taken))
        wait_s = sum(array.nbytes for array in memory.arrays.values()) / MEMORY_BYTES_PER_S
        self._save_at = time.monotonic() + min(max(wait_s, MEMORY_EVERY_S[0]), MEMORY_EVERY_S[1])

    def _note_site(self) -> None:
        site, settings = self._core.network.site, self._core.network.settings
        self._store.set_facts(newest_site=lambda: site_digest(site, settings))

    def _note_controls(self) -> None:
        if (controls := self._core.controls) != self._controls:
            self._controls = controls
            self._store.set_facts(controls=lambda: encode_controls(controls))

    def _note_event(self, event: Event | None) -> None:
        match event:
            case Connected(robot):
                self._links[robot] = [event]
            case Telemetry(robot):
                self._links.setdefault(robot, [])[1:] = [event]
            case Disconnected(robot):
                self._links[robot] = [*self._links.get(robot, [])[:2], event]
            case ClosedTimes() | Occupied() | NoWatchdog():
                self._standing[type(event)] = event
            case Reconfigure(kept=kept):
                self._links = {robot: events for robot, events in self._links.items() if robot in kept}
                self._step_numbers = {robot: n for robot, n in self._step_numbers.items() if robot in kept}
                self._planning, self._save_at = False, time.monotonic()
                self._note_site()
            case PlanFinished(_, planned):
                self._planning = False
                if planned:
                    self._note_plan(planned)

    def _note_effect(self, effect: Effect, now_s: float) -> None:
        match effect:
            case Send(robot, number) | Halt(robot, number):
                self._step_numbers[robot] = number
            case StartPlanning():
                self._planning = True
            case Reply(request, ok, text):
                caller = "" if request.id is None else request.id
                source, caller, command, text = map(
                    storable, (request.source, caller, request.command or "", text)
                )
                row = (*self._store.stamp(), source, caller, command, ok, text)
                self._store.add(lambda db: db.execute(_INSERTS["commands"], row))
            case ChargingBegan():
                self._begin_session(effect, now_s)
            case ChargingEnded(robot):
                number, began_s = self._sessions.pop(robot)
                update = "UPDATE sessions SET seconds = ? WHERE run = ? AND number = ?"
                self._store.add(lambda db: db.execute(update, (now_s - began_s, self._run, number)))

    def _begin_session(self, began: ChargingBegan, now_s: float) -> None:
        """A row for each sensor in the beam, or one with no sensor: RF that was on is always on record."""
        number, ids = next(self._session_numbers), self._core.network.site.sensors.ids
        self._sessions[began.robot] = (number, now_s)
        head = (*self._store.stamp(), self._run, number, began.robot)
        served = [(ids[i], watts) for i, watts in zip(began.who, began.watts.tolist(), strict=True)]
        rows = [
            (*head, sensor, *map(float, began.place), watts, None) for sensor, watts in served or [("", 0.0)]
        ]
        self._store.add(lambda db: db.executemany(_INSERTS["sessions"], rows))

    def _note_plan(self, planned: Planned) -> None:
        stamp = self._store.stamp()
        self._store.add(
            lambda db: db.execute(
                _INSERTS["plans"], (*stamp, json.dumps(plan_to_json(planned.plan, planned.evaluation)))
            )
        )

    def _quiet(self) -> bool:
        """Steps under way cannot be saved, so a replay can begin only where there are none."""
        busy = self._planning or self._core.fleet.map.is_out_of_date
        return not busy and all(m.agent.idle and not m.on_errand for m in self._core.fleet)

    def _snapshot(self, memory: Memory | None, now_s: float, away_s: float) -> None:
        status = self._core.status(now_s)
        setting: dict[str, Any] = {
            "now_s": now_s,
            "away_s": away_s,
            "seed": self._seed,
            "pace": self._pace,
            "planner": status.planner,
            "policy": status.policy,
            "sensors": self._core.network.site.sensors.ids,
            "robots": [robot.id for robot in status.robots],
            "controls": encode_controls(self._core.controls),
            "site": self._core.network.site,
            "settings": self._core.network.settings,
            "links": [
                *(event for events in self._links.values() for event in events),
                *self._standing.values(),
            ],
            "step_numbers": list(self._step_numbers.items()),
        }
        head = (*self._store.stamp(), self._run, self._number)
        self._store.add(
            lambda db: db.execute(
                _INSERTS["snapshots"], (*head, encode(setting), memory and encode_memory(memory))
            )
        )
        self._snapshot_at = time.monotonic() + self._snapshot_every_s
