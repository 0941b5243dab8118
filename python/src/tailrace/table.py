"""Stands in for `pyflink.table`."""

from ._config import EnvironmentSettings, TableConfig
from ._environment import StreamTableEnvironment, TableEnvironment
from ._results import CloseableIterator, ResultKind, TableResult, TableSchema
from ._row import Row
from ._tables import StatementSet, Table

__all__ = [
    "CloseableIterator",
    "EnvironmentSettings",
    "ResultKind",
    "Row",
    "StatementSet",
    "StreamTableEnvironment",
    "Table",
    "TableConfig",
    "TableEnvironment",
    "TableResult",
    "TableSchema",
]
