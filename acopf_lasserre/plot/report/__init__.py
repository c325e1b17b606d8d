"""A result as one HTML file that works offline."""

from acopf_lasserre.plot.report.page import write_report

__all__ = ["write_report"]
