"""What a robot does when an order has not had its effect: a bounded number of new tries, and then a failure."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from controller.core.alerts import Alerts
from controller.core.effects import Ask, Effect, Notice
from controller.core.robots import faults, routing
from controller.core.robots.docking import ATTEMPTS
from controller.core.robots.faults import Proof
from controller.core.robots.position import Cause, Doubt
from controller.core.robots.site_map import SiteMap
from controller.core.robots.states import State
from drivers.robot import Telemetry
from planning.geometry.lines import ahead, bearing_deg
from planning.plan import Dock, Move

if TYPE_CHECKING:
    from controller.core.robots.agent import Agent

# A robot whose position is in doubt keeps its work for so long. Then there is an alert, and others take it.
HOLD_S = 60.0
# How often one stop is approached.
AIM_TRIES = 3
UNLOCATED = "it reports an unknown position or heading"
CHECK_DOCK = "Check the dock's supply, its contacts and its place."
_BLOCKED = ("stuck", "blocked", "bumper")


class Recovery:
    def __init__(
        self, agent: "Agent", site_map: SiteMap, alerts: Alerts, emit: Callable[[Effect], None]
    ) -> None:
        self.aim_tries = 0
        self._agent, self._belief, self._work = agent, agent.belief, agent.work
        self._docking, self._faults = agent.docking, agent.faults
        self._map, self._alerts, self._emit = site_map, alerts, emit

    def on_fault(self, fault: str, now_s: float) -> None:
        step = self._work.queue.step
        missed_dock = fault == "no_dock" and isinstance(step, Dock)
        if fault in _BLOCKED and isinstance(step, Move):
            self.on_blocked(step, now_s)
        elif fault == "no_dock" and step and self._belief.navigates:
            # Its own docking is part of the move to the dock.
            if not missed_dock:
                self._docking.begin(now_s)
            self.back_out("its own docking has failed", now_s)
        elif missed_dock and self._belief.sure_of_dock:
            self.lose("it finds no dock at the expected place", now_s)
        elif missed_dock:
            off_m, self._work.missed_dock = math.dist(self._belief.position.xy, self._agent.robot.dock), True
            self.back_out(f"it reports missing the dock by {off_m:.2f} m", now_s)
        elif fault == "lost":
            self.lose(UNLOCATED, now_s)
        else:
            self._agent.fail(f'it reports the fault "{fault}"', "Clear its cause on the robot.", now_s)

    def on_blocked(self, move: Move, now_s: float) -> None:
        now, position = self._belief.now, self._belief.position
        where = f"({now.xy[0]:.1f}, {now.xy[1]:.1f})"
        if (
            self._faults.block(now.xy, faults.PROGRESS_M + 4 * position.scatter_m)
            >= faults.MOST_BLOCKS_IN_PLACE
        ):
            self._map.forget_near(now.xy, self._agent.robot.radius_m)
            cause = f"it makes no progress from {where}, and may be stuck"
            self._agent.fail(cause, "Free its wheels, or clear the ground around it.", now_s)
        elif self._faults.blocked_too_often:
            self._agent.fail(f"it finds no way round what blocks it at {where}", "Clear the way.", now_s)
        else:
            way_deg, away = bearing_deg(self._work.queue.place, move.xy), []
            if self._belief.navigates:
                self._map.give_up(move.xy, now_s)
            else:
                away = routing.back_off(
                    self._map.site, self._agent.robot, now, way_deg, position.miss_m or 0.0
                )
                self._map.block(ahead(now.xy, way_deg, self._agent.robot.radius_m), way_deg, now_s)
            self._emit(
                Notice(
                    "info",
                    f"Robot {self._agent.robot.id} is blocked at {where}, and looks for a way round.",
                    "recovery",
                    self._agent.robot.id,
                )
            )
            self._agent.interruptions += 1
            self._agent.reroute(now_s, away)

    def on_rolled_into_zone(self, now_s: float) -> None:
        """A robot may confirm a stop while it still brakes, so the place was checked too early."""
        name = self._agent.robot.id
        text = f"Robot {name} ends its stop: it has rolled to where a zone forbids its RF."
        self._emit(Notice("warning", text, "recovery", name))
        self._work.aim_deg = None
        if not self._work.is_steered:
            self._map.give_up(self._work.queue.place, now_s)
        self._agent.halt_if_busy(now_s)

    def on_no_way(self, goal: str, now_s: float) -> None:
        x, y = self._belief.position.xy
        cause = f"it finds no way from ({x:.1f}, {y:.1f}) to {goal}"
        if self._faults.blocks:
            self._agent.fail(
                f"it is blocked or stuck, and {cause}", "Clear the way, or free its wheels.", now_s
            )
        else:
            self._agent.fail(
                cause, "Clear the way." if self._map.obstacles else "Move it to free ground.", now_s
            )
        # Only by trying can it learn that an obstacle has gone.
        self._map.forget_by(self._faults.excluded_until_s)

    def on_off_aim(self, aim_deg: float, now_s: float) -> None:
        belief = self._belief
        belief.antenna.learn_limit(aim_deg, belief.now)
        belief.revise()
        self.aim_tries += 1
        if self.aim_tries < AIM_TRIES:
            self._agent.entered_s = now_s
            self._agent.reroute(now_s)
        else:
            cause = f"its antenna stands at {belief.antenna_deg % 360:.0f}° when told {aim_deg % 360:.0f}°"
            remedy = "Check its servo, or set antenna_limit_deg."
            self._agent.fail(f"{cause}, so RF stays off", remedy, now_s, Proof.STOP)

    def back_out(self, cause: str, now_s: float) -> None:
        position, robot = self._belief.position, self._agent.robot
        again = self._docking.attempts < ATTEMPTS and routing.dock_again(
            self._work.site, robot, replace(self._belief.now, xy=robot.dock), position.miss_m or 0.0
        )
        self._docking.owed = not again or self._docking.owed
        cause, remedy = f"it cannot dock, as {cause}", CHECK_DOCK
        if not again:
            self._agent.fail(cause, remedy, now_s, Proof.DOCKING)
            return
        self._emit(
            Notice("detail", f"Robot {robot.id} backs out and tries again: {cause}.", "recovery", robot.id)
        )
        if self._docking.is_slow(now_s):
            self._faults.warn(f"Robot {robot.id} is trying again: {cause}. {remedy}", Proof.DOCKING)
        self._agent.halt_if_busy(now_s)
        self._work.insert(again)
        self._agent.proceed(now_s)

    def lose(self, why: str, now_s: float) -> None:
        self._belief.position.distrust(Doubt(Cause.LOST, f"is lost: {why}", self._belief.position.xy))
        self._agent.hold(now_s)
        self._give_up_work()

    def on_doubt(self, heard: Telemetry, had_doubt: bool, now_s: float) -> None:
        """One report that does not fit is asked for again. After a second the robot holds."""
        position, robot = self._belief.position, self._agent.robot
        if not position.doubt:
            if position.worth_asking:
                self._emit(Ask(robot.id))
        elif not had_doubt:
            self._agent.hold(now_s)
        elif (
            position.misfit
            and heard.contact
            and heard.located
            and self._belief.is_near_dock(position.reported)
        ):
            position.accept(position.reported)
        elif self._agent.state is State.LOST or now_s - self._agent.entered_s > HOLD_S:
            self._give_up_work()
        self._agent.proceed(now_s)

    def _give_up_work(self) -> None:
        self._agent.interruptions += bool(self._work)
        self._work.drop()
        if doubt := self._belief.position.doubt:
            self._alerts.set(f"position {self._agent.robot.id}", doubt.alert(self._agent.robot.id))
