"""Stands in for `pyflink.common`."""

from ._config import Configuration
from ._jobs import JobClient, JobStatus
from ._row import Row, RowKind

__all__ = ["Configuration", "JobClient", "JobStatus", "Row", "RowKind"]
