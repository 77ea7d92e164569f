"""What sensors say about themselves: our own report, other systems' messages, and the Powercast kit's."""

from drivers.reports.cell import Cell
from drivers.reports.report import Report, decode_report

__all__ = ["Cell", "Report", "decode_report"]
