"""Reports: single HTML files that open offline."""

from cosim.report.page import COLOURS
from cosim.report.run_report import write_report

__all__ = ["COLOURS", "write_report"]
