"""One self-contained HTML page for a result, two results or a study."""

from hpcsched.reporting.writing import write_report

__all__ = ["write_report"]
