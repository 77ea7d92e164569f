"""Run recorded events through a new control core, and compare what it does with what was done."""

import json
import math
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from controller.core.core import Core
from controller.core.effects import Effect, StartPlanning
from controller.core.events import Event, MapPrepared, PlanFinished, Reconfigure
from controller.core.settings import Settings
from controller.daemon.state.codec import decode, decode_controls, decode_memory, describe, site_digest
from controller.daemon.state.folder import Folder
from controller.daemon.state.history import iso, paged
from controller.daemon.state.schema import reading
from controller.files.config import Config
from drivers.robot import Telemetry
from planning.errors import InputError
from planning.site import Site


@dataclass
class Verdict:
    """On one run of the daemon. Unless it is replayed `from_start`, the policy lacks what it had in mind."""

    from_start: bool
    events: int = 0
    actions: int = 0
    difference: str = ""
    cut_short: str = ""


def replay(
    config: Config,
    folder: Folder,
    show: Callable[[str], None],
    since: float = -math.inf,
    until: float = math.inf,
) -> Iterator[Verdict]:
    """A verdict for each run that has events between these dates. `show` gets what the core does there."""
    with reading(folder.database) as db:
        folder.check_site(db)
        newest = db.execute("SELECT value FROM facts WHERE name = 'newest_site'").fetchone()
        having = "HAVING max(coalesce(last_at, at) >= ? AND at <= ?)"
        runs = f"SELECT run, min(id), min(number) FROM events GROUP BY run {having} ORDER BY 2"
        found = db.execute(runs, (since, until)).fetchall()
        for run, first_id, first_number in found:
            if snapshot := _best_snapshot(db, run, first_number, since, until):
                at, number, setting, memory = snapshot
                try:
                    again = _ReplayedCore(
                        config, newest and newest[0], decode(setting), memory, from_start=not number
                    )
                except InputError as error:
                    if run == found[-1][0]:
                        raise
                    show(f"{iso(at)}  this run is left out. {error}")
                    continue
                show(
                    f"{iso(max(at, since))}  replaying from {'a snapshot' if number else 'a start'} at {iso(at)}"
                )
                yield _compare(again, recorded_events(db, first_id), run, number, show, since, until)


def recorded_events(db: sqlite3.Connection, first_id: int = 1) -> Iterator[list[Any]]:
    """The date, run, number, core's time, event and effects of each. Schema 1 had a row for each event."""
    for row in paged(db, "events", "at, run, number, now_s, event, effects", first_id - 1, page=50):
        yield from json.loads(zlib.decompress(row[4])) if isinstance(row[4], bytes) else [row]


def _best_snapshot(db: sqlite3.Connection, run: int, first_number: int, since: float, until: float) -> Any:
    """The run's start if all since is kept, which is exact. Else the last before `since`, or the first after."""
    return db.execute(
        """SELECT at, number, setting, memory FROM snapshots WHERE run = :run AND number >= :first - 1 AND at <= :until
        ORDER BY number > 0, at > :since, CASE WHEN at > :since THEN id ELSE -id END LIMIT 1""",
        {"run": run, "first": first_number, "since": since, "until": until},
    ).fetchone()


def _compare(
    again: "_ReplayedCore",
    rows: Iterator[list[Any]],
    run: int,
    last: int,
    show: Callable[[str], None],
    since: float,
    until: float,
) -> Verdict:
    verdict, start = Verdict(again.from_start), last
    for at, its_run, number, now_s, event, effects in rows:
        if its_run != run or at > until:
            break
        if number <= start:
            continue
        if number != last + 1:
            verdict.cut_short = (
                f"The record has a gap before {iso(at)}, so the replay of this run ends there."
            )
            break
        last = number
        then = _actions(json.loads(effects or "[]"))
        done = again.answer(event and decode(event), now_s, then)
        if at >= since:
            verdict.events += 1
            verdict.actions += len(_actions(done))
            for text in done:
                show(f"{iso(at)}  {text}")
        if (now := _actions(done)) != then:
            verdict.difference = (
                f"At {iso(at)} the record has: {'; '.join(then) or 'nothing'}\n"
                f"but the replay has: {'; '.join(now) or 'nothing'}"
            )
            break  # The robots' recorded answers belong to other steps from here on.
    return verdict


def _actions(texts: list[str]) -> list[str]:
    return [text for text in texts if not text.startswith(("info: ", "warning: "))]


class _ReplayedCore:
    """A core as a snapshot has it. It counts its steps and plans from 1, wherever the recorded one had got to.

    `config` stands for the `newest` site on record, so that an edit shows its effect. Earlier ones are as recorded.
    """

    def __init__(
        self,
        config: Config,
        newest: str | None,
        setting: dict[str, Any],
        memory: bytes | None,
        from_start: bool,
    ) -> None:
        self._config, self._newest, now_s = config, newest, setting["now_s"]
        site, control = (
            self._in_force(setting["site"], setting["settings"])
            if "site" in setting
            else (config.site, config.control)
        )
        if (setting["sensors"], setting["robots"]) != _members(site):
            raise InputError(
                "The record is of other sensors or robots than the site file lists."
                " Give the site file of that time, or a later --since."
            )
        control = Config(site, control).using(planner=setting["planner"], policy=setting["policy"]).control
        self.from_start = from_start
        self._core = Core(site, control, seed=setting["seed"], pace=setting["pace"])
        controls = decode_controls(setting["controls"])
        self._core.restore(controls, decode_memory(memory) if memory else None, now_s, setting["away_s"])
        self._step_numbers: dict[str, int] = dict(setting["step_numbers"])
        self._ticket = 0
        for event in setting["links"]:
            # Two like reports settle a robot's position, and the snapshot keeps only the last.
            for _ in range(2 if isinstance(event, Telemetry) else 1):
                self.feed(event, now_s)
        while not from_start and self._core.fleet.map.is_out_of_date:
            self.feed(MapPrepared(), now_s)

    def _in_force(self, site: Site, settings: Settings) -> tuple[Site, Settings]:
        config = self._config
        if site_digest(site, settings) != self._newest or _members(site) != _members(config.site):
            return site, settings
        return config.site, config.using(planner=settings.planner, policy=settings.policy).control

    def answer(self, event: Event | None, now_s: float, recorded: list[str]) -> list[str]:
        """A replay may rebuild a large map when the recorded run did not. It must not wait for that."""
        done = list(filter(None, map(describe, self.feed(event, now_s))))
        while _actions(done) != recorded and self._core.fleet.map.is_out_of_date:
            done += filter(None, map(describe, self.feed(MapPrepared(), now_s)))
            done.sort(key=lambda text: recorded.index(text) if text in recorded else len(recorded))
        return done

    def feed(self, event: Event | None, now_s: float) -> list[Effect]:
        if isinstance(event, Telemetry):
            event = replace(event, done=max(event.done - self._step_numbers.get(event.robot, 0), 0))
        elif isinstance(event, Reconfigure):
            event = Reconfigure(*self._in_force(event.site, event.settings), event.renewed)
            self._step_numbers = {
                robot: n for robot, n in self._step_numbers.items() if robot not in event.renewed
            }
        elif isinstance(event, PlanFinished) and not self.from_start:
            event = replace(event, ticket=self._ticket)
        effects = self._core.tick(now_s) if event is None else self._core.handle(event, now_s)
        self._ticket = max([self._ticket, *(e.ticket for e in effects if isinstance(e, StartPlanning))])
        return effects


def _members(site: Site) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return site.sensors.ids, tuple(robot.id for robot in site.robots)
