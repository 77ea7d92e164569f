"""What a check has found."""

from dataclasses import dataclass
from typing import Literal

from drivers.robot import Check


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warn", "FAIL", "skip"]
    subject: str
    text: str
    remedy: str = ""

    @classmethod
    def of(cls, subject: str, check: Check) -> "Finding":
        return cls("FAIL" if check.verdict == "fail" else check.verdict, subject, check.text, check.remedy)

    def __str__(self) -> str:
        remedy = f"\n      -> {self.remedy}" if self.remedy else ""
        return f"{self.verdict:<5} {self.subject}: {self.text}{remedy}"
