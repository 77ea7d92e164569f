"""Each command of an operator is carried out, or refused with its reason."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile
from typing import Literal

import numpy as np

from controller.core.dispatch import Dispatcher
from controller.core.hours import Hours
from controller.core.robots.agent import Agent
from controller.core.robots.fleet import Fleet, Member
from controller.core.robots.manual import Manual
from controller.core.robots.position import Cause
from controller.core.sensors.network import Network
from drivers.commands import Command
from drivers.robot import Fix
from planning.errors import InputError
from planning.plan import transmits
from planning.policy import Follow
from planning.registry import PLANNERS
from planning.solve import plan_round

Mode = Literal["auto", "manual", "estop"]
MOST_ERRANDS = 100


def _stop_caveats(agents: Iterable[Agent]) -> list[str]:
    """What a stop does not guarantee, with each sentence once for all robots that it concerns."""
    names = defaultdict[str, list[str]](list)
    for agent in agents:
        if agent.online:
            text = "No watchdog enforces this for {}. Check that it stops."
            text *= not agent.has_watchdog
        elif not agent.has_watchdog:
            text = "No link to {}, which has no watchdog and may still drive and transmit: use its own emergency stop."
        elif agent.belief.navigates:
            text = "No link to {}. Its RF drops, but it may drive on to its goal: use its own emergency stop."
        else:
            text = "No link to {}: the robot's own watchdog has to stop it."
        names[text].append(agent.robot.id)
    return [text.format(", ".join(each)) for text, each in names.items() if text]


class CommandHandler:
    def __init__(
        self, network: Network, fleet: Fleet, dispatcher: Dispatcher, hours: Hours, mode: Mode
    ) -> None:
        self._network = network
        self._fleet = fleet
        self.mode = mode
        self._dispatcher = dispatcher
        self._hours = hours

    @property
    def mode(self) -> Mode:
        return self._mode

    @mode.setter
    def mode(self, mode: Mode) -> None:
        self._mode, self._fleet.paused = mode, mode != "auto"

    def carry_out(self, command: Command, now_s: float) -> str:
        """Say what the command set going, or raise InputError."""
        if command.do == "estop":
            return self._estop(now_s)
        if command.do == "reset":
            return self._reset()
        if command.do == "transmit" and not command.on:
            return self._transmit_off(self._fleet[command.robot], now_s)
        if command.do == "locate":
            fix = Fix(command.robot, command.x, command.y, command.heading_deg % 360)
            self._fleet.locate(self._fleet[command.robot], fix, now_s)
            return f"Robot {fix.robot} gets the position ({fix.x:g}, {fix.y:g}). It applies once the robot reports it."
        if command.do == "reload":
            raise InputError("This controller was not started from a site file.")
        if self.mode == "estop":
            raise InputError('The emergency stop is active. Send "reset" first.')
        why = self._hours.why(now_s) if command.do == "charge" else self._hours.closed(now_s)
        if why and command.do in ("charge", "transmit"):
            raise InputError(f"{why} RF stays off.")
        match command.do:
            case "pause":
                return self._pause(now_s)
            case "resume":
                return self._resume(now_s)
            case "replan":
                return self._replan(now_s)
            case "planner":
                return self._switch_planner(command.name, now_s)
            case "charge":
                return self._charge(command.sensor, now_s)
        return self._steer(command, now_s)

    def _estop(self, now_s: float) -> str:
        self.mode = "estop"
        for member in self._fleet:
            self._fleet.stop(member, now_s)
        caveats = _stop_caveats(member.agent for member in self._fleet)
        return " ".join(['Stopping every robot and transmitter until "reset".', *caveats])

    def _reset(self) -> str:
        if self.mode != "estop":
            return "There is no emergency stop to reset."
        # Releasing an emergency stop must not itself set anything in motion.
        self.mode = "manual"
        return 'The emergency stop is released. Automatic dispatch stays paused until "resume".'

    def _pause(self, now_s: float) -> str:
        self.mode = "manual"
        self._stop_automatic(now_s)
        return "Automatic dispatch is paused."

    def _resume(self, now_s: float) -> str:
        steered = [member for member in self._fleet if member.manual]
        for member in steered:
            self._fleet.stop(member, now_s)
            member.manual = None
        for member in self._fleet:
            self._fleet.release(member, now_s)
        self._fleet.map.keep(())
        if self.mode != "auto" or len(steered) == len(self._network.site.robots):
            self._dispatcher.restart(now_s)
        self.mode = "auto"
        self._dispatcher.wake(now_s)
        doubts = [(m.agent.robot.id, m.agent.belief.position.doubt) for m in self._fleet]
        held = [
            doubt.alert(name) for name, doubt in doubts if doubt and doubt.cause in (Cause.JUMPED, Cause.LOST)
        ]
        return " ".join(["All robots are under automatic dispatch.", *held])

    def _replan(self, now_s: float) -> str:
        if self.mode != "auto":
            return 'Automatic dispatch is paused. It plans afresh on "resume".'
        self._stop_automatic(now_s)
        self._dispatcher.restart(now_s)
        return "Planning afresh."

    def _switch_planner(self, name: str, now_s: float) -> str:
        PLANNERS.check(name, self._network.site.charger.model)
        self._dispatcher.planner = name
        return f"The planner is now {name}. {self._replan(now_s)}"

    def _stop_automatic(self, now_s: float) -> None:
        for member in self._fleet:
            if member.manual is None and not member.agent.idle:
                self._fleet.stop(member, now_s)

    def _charge(self, sensor: str, now_s: float) -> str:
        site = replace(self._network.as_now(now_s, learnt=False), area=self._fleet.map.area)
        i = site.sensor_index(sensor)
        members = [m for m in self._fleet if m.agent.online and not m.agent.belief.position.doubt]
        members = [
            m
            for m in members
            if len(m.errands) < MOST_ERRANDS and m.agent.robot.id not in self._hours.recalled
        ]
        if not members:
            raise InputError(
                "Every robot is offline, unsure of its position, or has too many charges waiting."
            )
        if site.sensors.demand_j[i] <= 0:
            return f"Sensor {sensor} is full."
        members.sort(
            key=lambda m: (m.manual is not None, math.dist(m.agent.belief.position.xy, site.sensors.xy[i]))
        )
        for member in members:
            robot = member.agent.robot
            # One stop plans in about a millisecond, so the reply can say whether it is possible.
            plan = plan_round(
                replace(site, sensors=site.sensors.subset(np.array([i])), robots=(robot,)), "visit"
            )
            if not plan.unserved:
                backwards = [step for route in plan.routes for step in route.steps][::-1]
                steps = tuple(dropwhile(lambda step: not transmits(step), backwards))[::-1]
                self._fleet.send_on_errand(member, Follow(robot.id, steps, from_dock=True), now_s)
                self._network.start_waiting([i], now_s)
                return f"Robot {robot.id} goes to fill sensor {sensor}."
        raise InputError(f"Sensor {sensor} cannot be charged: {plan.unserved[sensor]}")

    def _transmit_off(self, member: Member, now_s: float) -> str:
        """Never refused: if the rest of what the robot was doing is no longer safe, it just stops."""
        wish = member.manual or Manual(member.agent.robot.max_speed_mps)
        self._fleet.stop(member, now_s)
        member.manual = Manual(wish.speed_mps)
        if member.agent.online and self.mode != "estop":
            with suppress(InputError):
                self._fleet.steer(member, replace(wish, transmit_until_s=-math.inf), now_s)
        return " ".join(
            [f"Robot {member.agent.robot.id} switches its transmitter off.", *_stop_caveats([member.agent])]
        )

    def _steer(self, command: Command, now_s: float) -> str:
        member = self._fleet[command.robot]
        agent, robot = member.agent, member.agent.robot
        if not agent.online:
            raise InputError(f"Robot {robot.id} is offline.")
        wish = member.manual or Manual(robot.max_speed_mps)
        if command.speed_mps is not None:
            least_mps = max(robot.min_speed_mps, 0.001)
            if not least_mps <= command.speed_mps <= robot.max_speed_mps:
                limits = f"{least_mps:g} to {robot.max_speed_mps:g} m/s"
                raise InputError(f"Robot {robot.id} drives at {limits}, not {command.speed_mps:g}.")
            wish = replace(wish, speed_mps=command.speed_mps)
        match command.do:
            case "goto":
                wish = replace(wish, target=(command.x, command.y), docking=False)
                doing = f"drives to ({command.x:g}, {command.y:g}) at {wish.speed_mps:g} m/s"
            case "dock":
                wish, doing = Manual(wish.speed_mps, robot.dock, docking=True), "returns to its dock"
            case "antenna":
                if not robot.turns_antenna:
                    raise InputError(f"Robot {robot.id} cannot turn its antenna.")
                wish = replace(wish, antenna_deg=command.antenna_deg % 360)
                doing = f"turns its antenna to {wish.antenna_deg:g}°"
            case "transmit":
                if wish.docking:
                    raise InputError(f"Robot {robot.id} is on its way to dock, with the transmitter off.")
                longest_s = self._network.settings.manual_transmit_s
                wish, doing = (
                    replace(wish, transmit_until_s=now_s + longest_s),
                    f"transmits for at most {longest_s:g} s",
                )
            case _:
                doing = f"takes manual moves at {wish.speed_mps:g} m/s"
        self._fleet.steer(member, wish, now_s)
        return f"Robot {robot.id} {doing}."
