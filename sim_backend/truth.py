"""The site file's [simulation] table: where the simulated world differs from what the controller is told."""

from dataclasses import dataclass

from planning.values import require_between, require_not_negative, require_positive


@dataclass(frozen=True)
class Truth:
    report_s: float = 30.0
    gain: float = 1.0
    drain_factor: float = 1.0
    report_loss_percent: float = 0.0
    report_noise_percent: float = 0.0

    def __post_init__(self) -> None:
        require_positive(report_s=self.report_s)
        require_not_negative(gain=self.gain, drain_factor=self.drain_factor)
        require_between(
            0,
            100,
            report_loss_percent=self.report_loss_percent,
            report_noise_percent=self.report_noise_percent,
        )
