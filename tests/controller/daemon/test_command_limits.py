"""`CommandQueue` in front of the real core, with this test as the loop."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.core.effects import Reply
from controller.daemon import commands
from controller.daemon.commands import MOST_AT_ONCE, RECORDED_AT_ONCE, CommandQueue
from controller.daemon.controller import Controller
from controller.daemon.inbox import Inbox
from controller.files.site_file import load_config
from tests.support.processes import write_site


class Operator:
    def __init__(self, folder):
        config = load_config(write_site(folder))
        self.handled, self.inbox = [], Inbox()
        self.controller = Controller(config, lambda robot, data: None, self._act, mode="manual")
        self.commands = CommandQueue(config, self.inbox, self._handle, lambda problem: None)

    def _handle(self, request):
        self.handled.append(str(request.command or ""))
        self.controller.handle(request, 0.0)

    def _act(self, effect):
        if isinstance(effect, Reply):
            self.commands.answer(effect)(effect)

    def submit(self, *texts, source="web"):
        replies = []
        for text in texts:
            self.commands.submit(text.encode(), source, replies.append)
        return replies

    def ask(self, *texts, **options):
        replies = self.submit(*texts, **options)
        self.inbox.serve(0, 60)
        return replies


@pytest.fixture
def operator(tmp_path):
    return Operator(tmp_path)


def with_id(do, caller_id=1, **fields):
    return json.dumps({"do": do, "id": caller_id, **fields})


def test_a_repeat_gets_its_first_reply_and_does_not_act(operator):
    """A `reset` that comes twice must not release a stop that was given in between."""
    operator.ask("estop")
    [first], _, [again] = (
        operator.ask(with_id("reset")),
        operator.ask("estop"),
        operator.ask(with_id("reset")),
    )
    assert again == {**first, "repeat": True}
    assert operator.controller.core.mode == "estop"


def test_a_repeat_that_arrives_before_the_first_reply_acts_once(operator):
    assert len(operator.ask(with_id("resume"), with_id("resume"))) == 2
    assert operator.handled == ["resume"]


def test_one_id_for_everything_does_no_harm(operator):
    """Other commands, other sources, stops and what was refused all act, whatever their id."""
    for do in ("resume", "pause", "resume", "estop", "estop", "replan"):
        operator.ask(with_id(do))
    operator.ask("reset")
    operator.ask(with_id("replan"))
    operator.ask(with_id("replan"), source="elsewhere")
    operator.ask(*[with_id("transmit", robot="r1", on=False)] * 2, *[with_id("pause")] * 2)
    assert len(operator.handled) == 13


def test_an_id_is_forgotten(operator, monkeypatch):
    monkeypatch.setattr(commands, "REPEAT_S", 0.0)
    operator.ask(with_id("resume"), with_id("resume"))
    assert operator.handled == ["resume", "resume"]


def test_a_stop_overtakes_and_voids_what_waits(operator):
    replies = operator.ask("resume", "reset", "estop")
    assert [reply["ok"] for reply in replies] == [True, False, False]
    assert (operator.handled[0], operator.controller.core.mode) == ("estop", "estop")


def test_a_command_expires_while_the_loop_is_held_up(operator, monkeypatch):
    replies = operator.submit("estop", "reset")
    monkeypatch.setattr(commands, "FRESH_S", 0.0)
    operator.ask()
    assert (operator.controller.core.mode, "too old" in replies[1]["error"]) == ("estop", True)


def test_the_rate_limit_refuses_at_once_and_spares_stops(operator):
    at_once = operator.submit(*["replan"] * 2 * MOST_AT_ONCE)
    assert len(at_once) > MOST_AT_ONCE / 2
    assert all("Too many commands" in reply["error"] for reply in at_once)
    assert [reply["ok"] for reply in operator.ask("transmit r1 off", "estop")] == [True, True]
    assert {"transmit r1 off", "estop"} <= set(operator.handled)


def test_the_inbox_is_bounded_and_still_takes_a_stop(operator, monkeypatch):
    monkeypatch.setattr(commands, "MOST_WAITING", 10)
    assert ["waiting already" in reply["error"] for reply in operator.submit(*["replan"] * 15)] == [True] * 5
    assert operator.ask("estop")[0]["ok"]


def test_a_flood_of_stops_is_bounded_and_none_that_matters_is_lost(operator):
    replies = operator.ask(*["estop", "transmit r1 off"] * 1000)
    assert [reply["ok"] for reply in replies] == [True] * 2000
    assert len(operator.handled) < 2 * MOST_AT_ONCE
    operator.ask("reset")
    operator.ask("estop")
    assert operator.controller.core.mode == "estop"


def test_junk_from_many_threads_is_answered_but_costs_commands_nothing(operator):
    with ThreadPoolExecutor(4) as pool:
        batches = list(pool.map(lambda _: operator.submit(*["junk"] * 200), range(4)))
    assert operator.ask("resume")[0]["ok"]
    assert [len(replies) for replies in batches] == [200] * 4
    assert len(operator.handled) == RECORDED_AT_ONCE + 1
