"""The report: one HTML file, made from the warehouse alone."""

from .saving import write_report

__all__ = ["write_report"]
