"""One robot with the habits that a test gives it, in a small room, under the whole controller."""

from dataclasses import replace

from controller.core.robots.states import State
from planning.chargers import Friis
from planning.site import Area
from sim_backend.truth import Truth
from tests.support.layouts import ROBOT, box, make_site
from tests.support.simulations import simulation

RADIO = Friis(alpha=0.02, beta_m=0.2316, range_m=2.0, draw_w=5.0, beam_deg=60.0, least_distance_m=0.3)
ROVER = replace(ROBOT, max_speed_mps=0.5, move_j_per_m=20.0, idle_w=5.0, battery_j=30_000.0, recharge_w=200.0)
ROOM = Area(box(-2, -3, 16, 9), (box(5, 2, 11, 4),), clearance_m=0.3)
SENSORS = [(4, -1), (13, 0), (13, 6), (3, 6)]


class Run:
    def __init__(
        self,
        *,
        robot=None,
        xy=SENSORS,
        area=ROOM,
        seed=0,
        mode="auto",
        energy_j=0.25,
        beam_deg=60,
        pace=2.0,
        **habits,
    ):
        site = make_site(
            xy,
            replace(RADIO, beam_deg=beam_deg),
            robots=[replace(ROVER, **robot or {})],
            area=area,
            energy_j=energy_j,
        )
        truth = Truth(report_s=5 * pace, **habits)
        self.sim = simulation(site, truth=truth, pace=pace, seed=seed, mode=mode, planner="visit")
        self.core, self.body = self.sim.controller.core, self.sim.world.bodies["r1"]
        self.agent = self.core.fleet["r1"].agent
        self.states = [self.agent.state]

    @property
    def alerts(self):
        return [alert for alert in self.core.alerts.active if alert.startswith("Robot r1")]

    @property
    def warnings(self):
        return sum(notice.level == "warning" for _, notice in self.sim.notices)

    def misreport(self, **changes):
        """From now on each of these functions turns the true value of a reading's field into the reported one."""
        read = self.body.read

        def wrong():
            reading = read()
            return replace(reading, **{key: change(getattr(reading, key)) for key, change in changes.items()})

        self.body.read = wrong

    def frames(self, verb):
        """A list that from now on gets each frame with this verb that the robot is sent."""
        frames, receive = [], self.sim.world.receive

        def note(robot, data):
            frames.extend([data] * (verb.encode() in data))
            receive(robot, data)

        self.sim.world.receive = note
        return frames

    def run(self, seconds, until=None):
        def note(_):
            self.states += [self.agent.state] * (self.agent.state is not self.states[-1])

        assert self.sim.run(seconds, until, note).violations == ()
        return until is None or until()

    def reach(self, state, seconds=3000):
        assert self.run(seconds, lambda: self.agent.state is state), (self.states, self.alerts)

    def serve(self, seconds=4000, warnings=0):
        """Every sensor is filled and the robot is back on its charger, with no help."""
        field = self.sim.world.field
        done = self.run(seconds, lambda: field.energy_j.min() > 0.9 and self.agent.state is State.DOCKED)
        assert (done, self.alerts, self.body.contacts.closed) == (True, [], True), (
            field.energy_j,
            self.states,
        )
        assert self.warnings <= warnings, self.sim.warnings()

    def stays(self, seconds=2000):
        before = (self.body.distance_m, self.body.transmit_s)
        self.run(seconds)
        return (self.body.distance_m, self.body.transmit_s) == before
