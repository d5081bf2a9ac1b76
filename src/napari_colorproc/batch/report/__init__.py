"""`report.html`: a run as one page, which needs no network."""

from napari_colorproc.batch.report.page import REPORT, write_report

__all__ = ["REPORT", "write_report"]
