from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator, Sequence
from enum import Enum

from ._child import Child, Message
from ._errors import TableException
from ._jobs import JobClient
from ._row import KIND_MARKS, Row, RowKind
from ._tableau import print_tableau
from ._values import row_of

_TEXT = {"sqlType": "STRING", "type": {"kind": "string"}}
_COUNT = {"sqlType": "BIGINT", "type": {"kind": "bigint"}}


class ResultKind(Enum):
    SUCCESS = 0
    SUCCESS_WITH_CONTENT = 1


class TableSchema:
    def __init__(self, columns: Sequence[Message]) -> None:
        self._columns = columns

    def get_field_count(self) -> int:
        return len(self._columns)

    def get_field_names(self) -> list[str]:
        return [column["name"] for column in self._columns]

    def get_field_data_types(self) -> list[str]:
        """As SQL writes them, such as `DECIMAL(10, 2) NOT NULL`."""
        return [column["sqlType"] for column in self._columns]

    def __str__(self) -> str:
        return "(\n" + ",\n".join(f"  `{column['name']}` {column['sqlType']}" for column in self._columns) + "\n)"


class CloseableIterator(Iterator[Row]):
    """Closing it cancels the query."""

    def __init__(self, rows: Generator[Row, None, None]) -> None:
        self._rows = rows

    def __next__(self) -> Row:
        return next(self._rows)

    def next(self) -> Row:
        return next(self)

    def close(self) -> None:
        self._rows.close()

    def __enter__(self) -> CloseableIterator:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class TableResult:
    """What a statement gave. This class is for those that only succeed, such as CREATE TABLE."""

    _columns: Sequence[Message] = ({"name": "result", **_TEXT},)

    def wait(self, timeout_ms: int | None = None) -> None:
        """For an INSERT, waits until its rows are committed, or raises its failure. Otherwise it returns at once."""

    def get_job_client(self) -> JobClient | None:
        return None

    def get_result_kind(self) -> ResultKind:
        return ResultKind.SUCCESS if type(self) is TableResult else ResultKind.SUCCESS_WITH_CONTENT

    def get_table_schema(self) -> TableSchema:
        return TableSchema(self._columns)

    def collect(self) -> CloseableIterator:
        return CloseableIterator(self._rows())

    def print(self) -> None:
        print_tableau(
            self.get_table_schema().get_field_names(), [[str(value) for value in row] for row in self._rows()]
        )

    def _rows(self) -> Generator[Row, None, None]:
        yield row_of(["OK"], self._columns)


class JobResult(TableResult):
    _columns = ({"name": "rows written", **_COUNT},)

    def __init__(self, job: JobClient) -> None:
        self._job = job

    def wait(self, timeout_ms: int | None = None) -> None:
        self._job._wait(timeout_ms)

    def get_job_client(self) -> JobClient:
        return self._job

    def _rows(self) -> Generator[Row, None, None]:
        self.wait()
        yield row_of([self._job.get_job_execution_result().result()["result"]["rowsWritten"]], self._columns)


class QueryResult(TableResult):
    """The query runs when it is read, which can be done once."""

    def __init__(self, child: Child, reply: Message, changelog: bool) -> None:
        self._child = child
        self._number: int = reply["id"]
        self._columns = reply["columns"]
        self._bounded: bool = reply["bounded"]
        self._changelog = changelog or not self._bounded
        self._updating: bool = reply["updating"]
        self._read = False

    def print(self) -> None:
        names = self.get_table_schema().get_field_names()
        rows = (
            [*([kind] if self._changelog else []), *("<NULL>" if cell is None else cell for cell in cells)]
            for kind, cells in self._changes(text=True)
        )
        print_tableau(["op", *names] if self._changelog else names, list(rows) if self._bounded else rows)

    def _rows(self) -> Generator[Row, None, None]:
        for kind, values in self._changes(text=False):
            row = row_of(values, self._columns)
            row.set_row_kind(RowKind(KIND_MARKS.index(kind)))
            yield row

    def _changes(self, text: bool) -> Iterator[tuple[str, list[str | None]]]:
        if self._read:
            raise TableException("This result has been read already. Execute the query again.")
        self._read = True
        try:
            if self._updating and not self._changelog:
                yield from zip(itertools.repeat("+I"), self._child.ask("rows", of=self._number, text=text)["rows"])
                return
            while "end" not in (reply := self._child.ask("next", of=self._number, text=text)):
                yield from ((change["kind"], change["row"]) for change in reply["changes"])
        finally:
            self._child.forget(self._number)
