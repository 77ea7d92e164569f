"""Whether alerts reach anyone."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from controller.commissioning.doctor.findings import Finding
from controller.daemon.notify.episodes import Line
from controller.daemon.notify.receivers import read_receivers
from controller.files.config import Config
from planning.common.wording import counted
from planning.errors import InputError


def check_receivers(config: Config, send: bool) -> Iterator[Finding]:
    try:
        receivers = read_receivers(config.notify.urls_file)
    except InputError as error:
        yield Finding("FAIL", "notify", str(error))
        return
    if not receivers and send:
        yield Finding("FAIL", "notify", "There is nobody to send a test to.", "Add urls_file under [notify].")
    elif receivers and not send:
        yield Finding(
            "ok", "notify", f"Alerts go to {counted(len(receivers), 'receiver')}. --notify sends each a test."
        )
    elif receivers:
        test = [Line("info", 'This is a test from "wattrover doctor". Nothing is wrong.')]
        with ThreadPoolExecutor(len(receivers)) as threads:
            results = list(threads.map(lambda receiver: receiver.send(config.site.name, test), receivers))
        for receiver, sent in zip(receivers, results, strict=True):
            if sent:
                yield Finding("ok", "notify", f"The receiver on {receiver.name} accepted a test message.")
            else:
                remedy = "Check the URL, its token and the network."
                yield Finding(
                    "FAIL",
                    "notify",
                    f"The receiver on {receiver.name} did not accept a test message.",
                    remedy,
                )
