"""The bound on the RF time and the trips that one sensor can claim, whatever its gauge says."""

from typing import Any

import numpy as np

from planning.estimation.filter import DAY_S
from planning.site import Sensors

# A day's allowance is this much, and several times what the sensor's stated drain needs.
RF_S, TRIPS, TIMES_THE_NEED = 12 * 3600.0, 48.0, 4.0
_LONGEST_BAR_S = 12 * 3600.0
# A stop that follows sooner than this only extends the last.
_SAME_TRIP_S = 5.0


class Allowances:
    """What a sensor has used of its allowance is forgiven at the rate of one allowance a day."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._used = np.zeros((len(sensors), 2))
        self.at_s, self.barred_until_s = np.full((2, len(sensors)), -np.inf)

    def columns(self) -> dict[str, Any]:
        return {"claimed": self._used}

    def add(self, sensor: int, usual_w: float, from_s: float, to_s: float) -> None:
        """A stop was made for this sensor, where a usual one stores `usual_w`."""
        sensors, since_s = self._sensors, from_s - self.at_s[sensor]
        need_j = TIMES_THE_NEED * sensors.drain_w[sensor] * DAY_S
        power_w = max(usual_w * sensors.gain[sensor], 1e-30)
        allowed_s = RF_S + need_j / power_w
        claim = (
            (to_s - from_s) / allowed_s,
            (since_s > _SAME_TRIP_S) / (TRIPS + 2 * need_j / sensors.capacity_j[sensor]),
        )
        self._used[sensor] = np.maximum(self._used[sensor] - (to_s - self.at_s[sensor]) / DAY_S, 0) + claim
        self.at_s[sensor] = to_s
        # However large the sensor, to fill it once is no excess.
        rf, trips = self._used[sensor].tolist()
        if (over := max(rf - 2 * sensors.capacity_j[sensor] / power_w / allowed_s, trips) - 1) > 0:
            self.barred_until_s[sensor] = to_s + min((over + 1 / TRIPS) * DAY_S, _LONGEST_BAR_S)
