from controller.views.terminal import progress
from tests.support.processes import wait_for


def test_progress_is_written_while_the_work_does_not_call_back(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.01)
    with progress.progress_bar("Simulating", 8) as show:
        show(2)
        assert wait_for(lambda: "Simulating: 25 %" in capsys.readouterr().err, timeout_s=10)
