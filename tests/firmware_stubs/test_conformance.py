"""docs/robot-protocol.md, rule by rule, against the Python twin, the C core and the Uno binaries."""

import math

import pytest
from pytest import approx

from drivers.protocol.frames import Frame
from tests.firmware_stubs.bench import Bench, TwinHarness, apart_deg

# These have only what the first release had, and reach any speed at once.
PLAIN = ["twin", "core", "core at the clock's wrap", "released sketch"]
MEASURING = ["twin with extras", "rover", pytest.param("uno", marks=pytest.mark.slow)]
plain = pytest.mark.parametrize("fresh", PLAIN, indirect=True)
measuring = pytest.mark.parametrize("fresh", MEASURING, indirect=True)


@pytest.fixture(params=PLAIN + MEASURING)
def fresh(request, tmp_path):
    fixture = request.getfixturevalue
    return {
        "twin": lambda: Bench(TwinHarness(tmp_path, extras=False)),
        "core": lambda: fixture("host")(),
        "core at the clock's wrap": lambda: fixture("host")(start_ms=2**32 - 300),
        "released sketch": lambda: fixture("bare_uno"),
        "twin with extras": lambda: Bench(TwinHarness(tmp_path, extras=True)),
        "rover": lambda: fixture("host_rover")(left_size=1),
        "uno": lambda: fixture("uno")(left_size=1),
    }[request.param]()


@pytest.fixture
def robot(fresh):
    fresh.hello()
    return fresh


def set_going(robot):
    robot.steps("tx on 50", "move 5 0 0.2", "dwell 1")
    robot.wait(0.1)
    assert robot.truth.rf and robot.truth.speed_mps > 0


def is_halted(robot):
    robot.wait(0.1)
    return not any(truth.rf or truth.power for truth in robot.trace[-5:])


def test_hello_opens_a_session(fresh):
    """The page's own greeting, after boot noise, gets `ready`."""
    (ready,) = fresh.wait(0.06, b"\xff\x00boot$12 $0 0 hello 1 4711 2*7B9F\r")
    fields = ready.fields()
    assert (ready.verb, ready.seq, ready.session > 0) == ("ready", 0, True)
    assert float(fields.pop("max_speed")) == 0.3
    assert fields.pop("can").startswith("aim,tx_moving")
    assert fields == {"version": "1", "token": "4711", "queue": "16"}


def test_only_a_new_token_starts_afresh(robot):
    """A repeated hello leaves the robot going; another halts it and changes the session."""
    session = robot.session
    set_going(robot)
    assert (robot.hello().seq, robot.session, is_halted(robot)) == (3, session, False)
    assert (robot.hello(token=8).seq, is_halted(robot)) == (0, True)
    assert robot.session not in (0, session)


def test_another_version_halts_it(robot):
    set_going(robot)
    (ready,) = robot.say("hello 2 7 2", session=0)
    assert (ready.session, ready.fields()["version"], is_halted(robot)) == (0, "1", True)


def test_what_is_dropped_gets_no_answer(robot):
    """Damaged and long frames, bad greetings and rehearsals change nothing."""
    step = robot.encode("tx on 9", 1)
    for data in [step.replace(b"on 9", b"on 8"), step[1:], robot.encode("tx on " + "0" * 70, 1)]:
        assert robot.wait(0.06, data) == []
    for text in ["hello 1 8", "hello 1 8 61", "hello 1 8 2 2", "rehearse 1 8 2"]:
        assert robot.say(text, session=0) == robot.say(text, seq=1) == []
    assert (robot.say("ping")[0].seq, robot.rf_s()) == (0, 0)


def test_steps_are_accepted_once_and_in_order(robot):
    answers = [robot.say("dwell 9", seq) for seq in (2, 1, 1, 3, 2)]
    assert answers == [[Frame(robot.session, seq, "ack")] for seq in (0, 1, 1, 1, 2)]


def test_the_queue_holds_what_ready_says(robot):
    """Bursts of four frames of the greatest length lose nothing, until the queue is full."""
    room = 80 - len(robot.encode("dwell 9", 10).strip())
    acks = [frame.seq for _ in range(5) for frame in robot.steps(*[f"dwell {'0' * room}9"] * 4)]
    assert acks == [*range(1, 17), 16, 16, 16, 16]


def test_sequence_numbers_wrap(robot):
    for seq, accepted in [(32768, 0), (32767, 32767), (65534, 65534)]:
        assert robot.say("stop", seq)[0].seq == accepted
    robot.seq = 65534
    robot.steps("dwell 0", "dwell 0.1", "dwell 0.1")
    assert robot.finish()["done"] == "1"


def test_only_a_later_stop_halts(robot):
    set_going(robot)
    assert (robot.say("stop", 3)[-1].fields()["tx"], is_halted(robot)) == ("1", False)
    assert (robot.say("stop", 9)[-1].fields()["done"], is_halted(robot)) == ("9", True)


def test_another_session_can_only_stop_it(robot):
    assert [frame.verb for frame in robot.say("tx on 9", 1, session=0)] == ["state"]
    assert robot.rf_s() == 0
    set_going(robot)
    assert (robot.wait(0.06, b"$0 0 stop*86CE\n")[-1].session, is_halted(robot)) == (0, True)


def test_the_watchdog_hears_only_pings(fresh):
    """It fires on time, says so, and a delayed step then does nothing."""
    fresh.hello(watchdog_s=0.5)
    set_going(fresh)
    fresh.say("ping")
    fresh.steps("dwell 1")
    assert all(frame.session for frame in fresh.wait(0.36)) and fresh.truth.rf
    assert (fresh.wait(0.06)[-1].session, is_halted(fresh)) == (0, True)
    fresh.steps("tx on 9")
    assert is_halted(fresh)


@pytest.mark.parametrize(
    "texts",
    [
        ["fly", "move 1 2", "move 1 2 0", "move 1 2 3 4", "move 1e1 0 1", "move 0.0001 0 1", "aim 360.01"],
        ["tx", "tx on", "tx up 1", "tx off 1", "tx on -1", "tx on 1 1.5", "dwell 2000000.001", "dock 1"],
    ],
)
def test_a_bad_step_is_a_fault_until_stop(robot, texts):
    for text in texts:
        assert robot.steps("dwell 9", text, "tx on 9")[-1].seq == robot.seq
        assert (robot.state()["fault"], robot.rf_s()) == ("bad_step", 0)
        assert "fault" not in robot.steps("stop")[-1].fields()


@plain
def test_a_move_turns_and_then_keeps_its_line_and_speed(robot):
    """RF waits for the turn, and the antenna keeps its direction in the site's frame."""
    robot.steps("aim 45", "tx on 50", "move -0.3 0.4 0.25", "tx off")
    state = robot.finish()
    assert (float(state["x"]), float(state["y"])) == approx((-0.3, 0.4), abs=0.01)
    assert (robot.truth.x, robot.truth.y) == approx((-0.3, 0.4), abs=0.01)
    assert max(abs(0.8 * truth.x + 0.6 * truth.y) for truth in robot.trace) < 0.01
    assert robot.rf_s() == approx(0.5 / 0.25, abs=0.06)
    for truth in robot.trace:
        if truth.rf:
            assert apart_deg(truth.antenna_deg, 45) < 2 and apart_deg(truth.heading_deg, 126.87) < 2
    assert apart_deg(state["antenna"], 45) < 1 and is_halted(robot)


@plain
def test_it_drives_no_faster_than_its_limit(robot):
    robot.steps("move 2000000 0 2000")
    robot.wait(1)
    assert robot.truth.x == approx(0.3 * 1.05, abs=0.015)


def test_rf_ends_by_itself_and_pauses_for_an_aim(robot):
    robot.steps("tx on 0.5 3", "dwell 0.2", "aim -90", "dwell 0.6")
    assert robot.finish()["tx"] == "0"
    assert robot.rf_s() == approx(0.5, abs=0.05)
    assert len(robot.trace) * robot.TICK_S == approx(0.06 + 0.2 + 0.5 + 0.6, abs=0.08)
    assert all(min(apart_deg(t.antenna_deg, deg) for deg in (0, -90)) < 2 for t in robot.trace if t.rf)


@plain
def test_it_docks_only_at_its_dock(robot):
    """Docking ends RF and fills the battery."""
    full_j = float(robot.state()["battery"])
    robot.steps("tx on 9", "dwell 0.4", "dock")
    assert float(robot.state()["battery"]) < full_j
    state = robot.finish()
    assert (state["tx"], float(state["battery"])) == ("0", approx(full_j, abs=3))
    robot.steps("move 0.3 0 1", "dock")
    assert robot.finish()["fault"] == "no_dock"
    assert math.hypot(robot.truth.x, robot.truth.y) == approx(0.3, abs=0.01)


@plain
@pytest.mark.parametrize("text", ["locate 1 2 3", "back -1 0 0.1"])
def test_a_plain_robot_knows_nothing_of_the_extras(robot, text):
    assert robot.hello().fields()["can"] == "aim,tx_moving"
    assert robot.state().keys() == {"done", "x", "y", "heading", "antenna", "tx", "battery"}
    robot.steps(text)
    assert robot.state()["fault"] == "bad_step"


def locate(robot, words, number):
    (answer,) = robot.say(f"locate {words}", number)
    assert (answer.verb, answer.seq) == ("state", robot.seq)
    return [float(answer.fields()[key]) for key in ("x", "y", "heading")]


@measuring
def test_locate_acts_once_by_a_counter_of_its_own(robot):
    """Without an angle it keeps the heading, and a new session counts afresh."""
    assert robot.hello().fields()["can"] == "aim,tx_moving,locate,reverse"
    assert locate(robot, "1 1 0", 0) == [0, 0, 0]
    assert locate(robot, "3 -2.5 90", 5) == [3, -2.5, 90]
    for number in (5, 4, 32773):
        assert locate(robot, "7 7 10", number) == [3, -2.5, 90]
    assert locate(robot, "6 1", 6) == [6, 1, 90]
    robot.hello(token=8)
    assert locate(robot, "2 2 -90", 1) == [2, 2, 270]


@measuring
def test_a_bad_locate_does_nothing(robot):
    for words in ["", "1", "1 2 3 4", "1 2 361", "1 x", "0.0001 2"]:
        assert locate(robot, words, 1) == [0, 0, 0]
    assert (locate(robot, "1 2", 1), "fault" in robot.state()) == ([1, 2, 0], False)


@measuring
def test_locate_leaves_the_queue_and_the_move_going(robot):
    robot.steps("move 1 0 0.3", "dwell 0.1")
    robot.wait(0.5)
    robot.say("locate -1 0.5 0", 1)
    state = robot.finish()
    assert (state["done"], "fault" in state) == ("2", False)
    assert (float(state["x"]), float(state["y"])) == approx((1, 0), abs=0.05)
    assert robot.truth.x > 2


@measuring
def test_back_drives_backwards_but_never_with_rf(robot):
    robot.steps("back -0.4 -0.3 0.2")
    assert "fault" not in robot.finish()
    assert (robot.truth.x, robot.truth.y) == approx((-0.4, -0.3), abs=0.02)
    assert apart_deg(robot.truth.heading_deg, 36.87) < 3
    robot.steps("tx on 9", "back -1 -1 0.2")
    assert (robot.finish()["fault"], is_halted(robot)) == ("unsupported", True)
