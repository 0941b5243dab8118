from __future__ import annotations

import itertools
import re

from ._errors import ValidationException
from ._results import TableResult, TableSchema
from ._session import Session, is_query

_view_numbers = itertools.count()


def quoted_path(path: str) -> str:
    """`db.table`, whose parts may be in backticks already. Flink takes reserved words here without them."""
    parts = re.findall(r"`(?:[^`]|``)+`|[^.`]+", path)
    if ".".join(parts) != path or not parts:
        raise ValidationException(f"{path!r} is not the name of a table.")
    return ".".join(part if part.startswith("`") else f"`{part}`" for part in parts)


class Table:
    """A query that has been checked. It is planned again wherever it is used."""

    def __init__(self, session: Session, query: str) -> None:
        if not is_query(query):
            raise ValidationException("sql_query takes a query. For any other statement, use execute_sql.")
        reply = session.plan(query)
        session.child.forget(reply["id"])
        self._session = session
        self._query = query
        self._schema = TableSchema(reply["columns"])
        self._name: str | None = None

    def execute(self) -> TableResult:
        return self._session.execute(self._query)

    def execute_insert(self, table_path_or_descriptor: str, overwrite: bool = False) -> TableResult:
        return self._session.execute(self._insert_into(table_path_or_descriptor, overwrite))

    def explain(self) -> str:
        return self._session.explain(self._query)

    def get_schema(self) -> TableSchema:
        return self._schema

    def print_schema(self) -> None:
        print(self._schema)

    def __str__(self) -> str:
        """The name of a view, so that a table can be put into the text of another query."""
        if self._name is None:
            name = f"`UnnamedTable${next(_view_numbers)}`"
            self._create_view(name)
            self._name = name
        return self._name

    def _create_view(self, path: str) -> None:
        self._session.execute(f"CREATE TEMPORARY VIEW {quoted_path(path)} AS\n{self._query}")

    def _insert_into(self, path: str, overwrite: bool) -> str:
        return f"INSERT {'OVERWRITE' if overwrite else 'INTO'} {quoted_path(path)}\n{self._query}"


class StatementSet:
    """INSERTs that run as one job."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._inserts: list[str] = []

    def add_insert_sql(self, stmt: str) -> StatementSet:
        self._inserts.append(stmt.rstrip("; \t\r\n"))
        return self

    def add_insert(self, target_path_or_descriptor: str, table: Table, overwrite: bool = False) -> StatementSet:
        return self.add_insert_sql(table._insert_into(target_path_or_descriptor, overwrite))

    def explain(self) -> str:
        return self._session.explain(self._text())

    def execute(self) -> TableResult:
        """The set is empty afterwards."""
        text, self._inserts = self._text(), []
        return self._session.execute(f"EXECUTE {text}")

    def _text(self) -> str:
        # Each semicolon has its own line, since an INSERT may end in a comment.
        return "STATEMENT SET BEGIN\n" + "".join(f"{insert}\n;\n" for insert in self._inserts) + "END"
