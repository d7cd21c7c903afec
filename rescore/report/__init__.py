"""The HTML report: one self-contained page that shows what rescoring changed, and why."""

from rescore.report.page import Report

__all__ = ["Report"]
