"""Whether the sensors last through the closed hours."""

import time
from collections.abc import Iterator
from datetime import datetime

from controller.commissioning.doctor.findings import Finding
from controller.files.config import Config
from planning.common.wording import duration, some


def check_hours(config: Config) -> Iterator[Finding]:
    schedule, sensors, now = config.schedule, config.site.sensors, time.time()
    if not (periods := schedule.closed(now)):
        return
    from_s, to_s = periods[0]
    change, at = ("opens", to_s) if from_s <= now else ("closes", from_s)
    when = f"{datetime.fromtimestamp(at, schedule.zone):%a %H:%M %Z}"
    yield Finding(
        "ok",
        "hours",
        f"Robots may be out for {100 * schedule.open_share:.0f} % of the week. The floor {change} {when}.",
    )
    if names := schedule.outlasted(sensors):
        closed = duration(schedule.longest_closed_s)
        yield Finding(
            "FAIL",
            "hours",
            f"Even when full, {some(names)} cannot last the {closed} for which the floor is closed.",
            "Add hours under [schedule], lower the drain, or give them more capacity.",
        )
