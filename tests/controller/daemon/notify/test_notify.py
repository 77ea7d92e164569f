import logging
from contextlib import closing

import pytest

from controller.commissioning.doctor.receivers import check_receivers
from controller.core.effects import Notice
from controller.daemon.journal import Journal
from controller.daemon.notify import receivers
from controller.daemon.notify.episodes import UPDATE_S, Episodes, Line
from controller.daemon.notify.receivers import Receiver, Sender, read_receivers
from controller.files.parts.notify_table import Notify
from controller.files.site_file import load_config
from planning.errors import InputError
from tests.support.processes import wait_for, write_site
from tests.support.webhook import SECRET


def sent(changes, seconds=1000, episodes=None):
    """`changes` has the alerts' new texts by the second. Returns each message with its second."""
    episodes, messages = episodes or Episodes(Notify()), {}
    for second in range(seconds):
        for key, text in changes.get(second, {}).items():
            episodes.hear(key, text, second)
        if lines := episodes.news(second):
            messages[second] = [(line.kind, line.text) for line in lines]
    return messages


def test_alerts_that_come_together_are_one_message_and_their_end_is_another():
    changes = {
        0: {"link r1": "A"},
        20: {"silent": "B", "moved": "Only news."},
        100: {"link r1": None, "silent": None},
    }
    assert sent(changes) == {
        30: [("critical", "A"), ("warning", "B")],
        220: [("cleared", "After 100 s: A"), ("cleared", "After 80 s: B")],
    }


def test_a_blip_is_not_sent_and_one_that_flaps_is_sent_once():
    assert sent({0: {"flat": "A"}, 25: {"flat": None}}) == {}
    flapping = {second: {"flat": None if second % 20 else "A"} for second in range(0, 600, 10)}
    assert [(second, lines[0][0]) for second, lines in sent(flapping).items()] == [
        (40, "critical"),
        (710, "cleared"),
    ]


def test_new_words_are_sent_only_hours_later():
    assert list(sent({0: {"flat": "One."}, 90: {"flat": "Two."}}, int(2 * UPDATE_S))) == [30, 30 + UPDATE_S]


def test_after_a_restart_only_the_end_of_a_known_alert_is_news():
    episodes = Episodes(Notify())
    for key in ("flat", "link r1"):
        episodes.recall(key, key, 3600, 0)
    assert sent({5: {"flat": "flat"}}, episodes=episodes) == {120: [("cleared", "After 60 min: link r1")]}


def test_what_a_dead_receiver_missed_comes_in_one_message_and_its_url_is_in_no_log(
    webhook, caplog, monkeypatch
):
    monkeypatch.setattr(receivers, "FIRST_RETRY_S", 0.01)
    caplog.set_level(1)
    hook, troubles = webhook(), []
    hook.status = 500
    with closing(Sender(Receiver("line 1 of urls", hook.url), "lab", 0.0, troubles.append)) as sender:
        sender.add([Line("warning", "First.")])
        wait_for(lambda: troubles)
        sender.add([Line("critical", "Second.")])
        calls = hook.calls
        wait_for(lambda: hook.calls > calls + 1)
        hook.status = 200
        wait_for(lambda: troubles[-1] is None)
    (message,) = hook.messages
    assert (message["title"], message["type"]) == ("wattrover lab: 1 critical, 1 warning", "failure")
    assert message["message"].splitlines() == ["Warning: First.", "Critical: Second."]
    assert "line 1 of urls" in troubles[0] and SECRET not in caplog.text + troubles[0]
    assert not logging.getLogger("apprise").propagate


@pytest.mark.parametrize(
    ("content", "cause"), [(f"# Pager\nnothing://{SECRET}", "line 2 of urls"), ("\n# None\n", "from 1 to")]
)
def test_a_bad_file_is_named_without_its_secrets(tmp_path, content, cause):
    (tmp_path / "urls").write_text(content)
    with pytest.raises(InputError, match=cause) as raised:
        read_receivers(str(tmp_path / "urls"))
    assert SECRET not in str(raised.value)


def test_doctor_sends_a_test_only_when_asked(tmp_path, webhook):
    good, bad = webhook(), webhook()
    bad.status = 403
    (tmp_path / "urls").write_text(f"\ufeff{good.url}\r\n\r\n{bad.url}\r\n")
    config = load_config(write_site(tmp_path, more='[notify]\nurls_file = "urls"'))
    assert ([f.verdict for f in check_receivers(config, False)], good.calls) == (["ok"], 0)
    findings = list(check_receivers(config, True))
    assert [f.verdict for f in findings] == ["ok", "FAIL"] and "line 3" in findings[1].text
    assert "This is a test" in good.text() and SECRET not in str(findings)


def test_a_receiver_that_is_added_hears_of_open_alerts_once_whatever_its_line(webhook):
    hook, journal, settings = webhook(), Journal("lab", lambda key, problem: None), Notify(after_s=0, gap_s=0)
    with closing(journal):
        journal.send_to([], settings)
        journal.note(Notice("warning", "First.", "alert", "link r1"))
        journal.keep_up()
        journal.send_to([Receiver("line 1", hook.url)], settings)
        journal.send_to([Receiver("line 2", hook.url)], settings)
        journal.note(Notice("warning", "Second.", "alert", "link r2"))
        journal.keep_up()
        wait_for(lambda: "Second." in hook.text())
    assert hook.text().count("First.") == 1


@pytest.mark.parametrize("value", ['["json://u:{}@h/"]', '{{ a = "json://{}" }}'])
@pytest.mark.parametrize("key", ["urls_file", "severity", "gap_s"])
def test_a_url_in_the_wrong_place_is_not_repeated(tmp_path, key, value):
    with pytest.raises(InputError, match=key) as refusal:
        load_config(
            write_site(tmp_path, "serial:///dev/not-there", f"[notify]\n{key} = {value.format(SECRET)}")
        )
    assert SECRET not in str(refusal.value)
