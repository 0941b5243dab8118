import json
import math
import pickle
from collections.abc import Iterator
from datetime import date, datetime, time, timezone
from decimal import Decimal
from itertools import islice
from pathlib import Path

import pytest

from tailrace import TableException, ValidationException
from tailrace.common import JobStatus, Row, RowKind
from tailrace.datastream import RuntimeExecutionMode, StreamExecutionEnvironment
from tailrace.table import EnvironmentSettings, ResultKind, StreamTableEnvironment, TableEnvironment

COUNTS = "SELECT word, COUNT(*) AS n FROM (VALUES ('a'), ('a')) AS t(word) GROUP BY word"


@pytest.fixture(scope="module")
def env() -> Iterator[TableEnvironment]:
    with TableEnvironment.create(EnvironmentSettings.in_streaming_mode()) as created:
        created.execute_sql("CREATE TABLE endless (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100')")
        created.execute_sql("CREATE TABLE nowhere (n INT) WITH ('connector' = 'blackhole')")
        yield created


def test_values_have_python_types(env: TableEnvironment) -> None:
    expected = {
        "TRUE": True,
        "CAST(7 AS INT)": 7,
        "9007199254740993": 9007199254740993,
        "CAST(2 AS DOUBLE)": 2.0,
        "CAST('-Infinity' AS DOUBLE)": -math.inf,
        "12345678901234567890.120": Decimal("12345678901234567890.120"),
        "'it''s \u2028 名'": "it's \u2028 名",
        "x'00ff'": b"\x00\xff",
        "DATE '0001-02-03'": date(1, 2, 3),
        "TIME '09:30:00'": time(9, 30),
        "TIMESTAMP '2024-05-02 09:30:00.25'": datetime(2024, 5, 2, 9, 30, 0, 250000),
        "TIMESTAMP '2024-05-02 09:30:00.123456789'": datetime(2024, 5, 2, 9, 30, 0, 123456),
        "TO_TIMESTAMP_LTZ(1500, 3)": datetime(1970, 1, 1, 0, 0, 1, 500000, timezone.utc),
        "ARRAY[CAST(1 AS BIGINT), CAST(NULL AS BIGINT)]": [1, None],
        "MAP[DATE '2024-05-02', 1.5]": {date(2024, 5, 2): Decimal("1.5")},
        "CAST(ROW(1, 'a') AS ROW<id BIGINT, name STRING>)": Row(id=1, name="a"),
        "CAST(NULL AS DATE)": None,
    }
    [row] = env.execute_sql(f"SELECT {', '.join(expected)}").collect()
    assert list(map(repr, row)) == list(map(repr, expected.values()))


def test_streaming_gives_a_changelog(env: TableEnvironment) -> None:
    result = env.sql_query(COUNTS).execute()
    assert result.get_table_schema().get_field_names() == ["word", "n"]
    assert [(str(row.get_row_kind()), row.n) for row in result.collect()] == [("+I", 1), ("-U", 1), ("+U", 2)]
    with pytest.raises(TableException, match="read already"):
        result.print()


def test_batch_gives_the_final_table_and_settings_reach_the_engine(capsys: pytest.CaptureFixture[str]) -> None:
    stream = StreamExecutionEnvironment.get_execution_environment()
    with StreamTableEnvironment.create(stream) as env:
        stream.set_runtime_mode(RuntimeExecutionMode.BATCH).set_parallelism(2).enable_checkpointing(1000)
        assert list(env.execute_sql(COUNTS).collect()) == [Row("a", 2)]
        env.get_config().set("table.local-time-zone", "it's nowhere")
        with pytest.raises(ValidationException, match="it's nowhere"):
            env.execute_sql(COUNTS)
        env.get_config().set_local_timezone("Asia/Tokyo")
        env.execute_sql("SELECT TO_TIMESTAMP_LTZ(0, 3) AS t, CAST(NULL AS INT) AS n, '名' || CHR(27) AS s").print()
    assert capsys.readouterr().out.splitlines() == [
        "+-------------------------+--------+--------+",
        "|                       t |      n |      s |",
        "+-------------------------+--------+--------+",
        "| 1970-01-01 09:00:00.000 | <NULL> | 名\\x1b |",
        "+-------------------------+--------+--------+",
        "1 row in set",
    ]
    with pytest.raises(TableException, match="has ended"):
        env.execute_sql(COUNTS)


def test_tables_views_and_statement_sets(env: TableEnvironment, tmp_path: Path) -> None:
    for name in ("order", "other"):
        options = f"'connector' = 'filesystem', 'path' = '{tmp_path / name}', 'format' = 'json'"
        assert (
            env.execute_sql(f"CREATE TABLE `{name}` (n INT) WITH ({options})").get_result_kind() == ResultKind.SUCCESS
        )
    numbers = env.sql_query("-- two rows\nSELECT * FROM (VALUES (1), (2)) AS t(n);")
    env.create_temporary_view("numbers", numbers)
    statements = env.create_statement_set().add_insert("order", env.sql_query(f"SELECT n * 10 FROM {numbers}"))
    statements.add_insert_sql("INSERT INTO other SELECT n FROM numbers -- all of them")
    assert "other" in statements.explain()
    statements.execute().wait()
    assert list(env.from_path("numbers").execute_insert("other").collect()) == [Row(2)]
    for name, expected in {"order": [10, 20], "other": [1, 1, 2, 2]}.items():
        lines = [line for file in (tmp_path / name).glob("[!.]*") for line in file.read_text().splitlines()]
        assert sorted(json.loads(line)["n"] for line in lines) == expected
    assert {"numbers", "order"} <= set(env.list_tables())


def test_an_endless_query_can_be_left(env: TableEnvironment) -> None:
    with env.execute_sql("SELECT * FROM endless").collect() as rows:
        assert len(list(islice(rows, 5))) == 5
    assert list(rows) == []


def test_a_job_can_time_out_and_be_cancelled(env: TableEnvironment) -> None:
    result = env.execute_sql("INSERT INTO nowhere SELECT * FROM endless")
    with pytest.raises(TimeoutError):
        result.wait(50)
    job = result.get_job_client()
    assert job is not None
    assert job.get_job_status().result() == JobStatus.RUNNING
    job.cancel().result()
    assert job.get_job_status().result() == JobStatus.CANCELED
    with pytest.raises(TableException, match="cancelled"):
        result.wait()


def test_errors_name_their_place_and_leave_the_environment_usable(env: TableEnvironment) -> None:
    with pytest.raises(ValidationException, match="nope") as refused:
        env.sql_query("SELECT\n  nope FROM endless")
    assert (refused.value.line, refused.value.column) == (2, 3)
    with pytest.raises(ValidationException, match="use execute_sql"):
        env.sql_query("/* SELECT */ DROP TABLE endless")
    with pytest.raises(TableException, match="soon"):
        env.execute_sql("INSERT INTO nowhere SELECT CAST(s AS INT) FROM (VALUES ('1'), ('soon')) AS t(s)").wait()
    assert "endless" in env.list_tables()


def test_rows() -> None:
    row = Row(id=1, inner=Row(tags=["a"]))
    assert (row.id, row["id"], row[0], row[:1], len(row), "id" in row) == (1, 1, 1, [1], 2, True)
    assert row.as_dict(recursive=True) == {"id": 1, "inner": {"tags": ["a"]}}
    assert pickle.loads(pickle.dumps(row)) == row
    assert len({Row(a=1, b=2), Row(b=2, a=1), Row(1, 2), Row.of_kind(RowKind.DELETE, 1, 2)}) == 2
    assert repr(Row(1, "a")) == "<Row(1, 'a')>"
