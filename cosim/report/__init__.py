"""Reports: single HTML files that open offline."""

from cosim.report.page import COLOURS
from cosim.report.run_report import write_report
from cosim.report.study_figures import GREY, STAR, figure, trace

__all__ = ["COLOURS", "GREY", "STAR", "figure", "trace", "write_report"]
