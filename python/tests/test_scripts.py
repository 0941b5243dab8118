"""How a script and its child end."""

import os
import signal
import subprocess
import sys

import pytest

from tailrace import TableException
from tailrace.table import EnvironmentSettings, TableEnvironment

START = """
from tailrace.table import *
env = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
env.execute_sql("CREATE TABLE shown (n INT) WITH ('connector' = 'print')")
def numbers(end):
    env.execute_sql(f'''CREATE TABLE numbers (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10',
        'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '{end}')''')
    return env.execute_sql("INSERT INTO shown SELECT * FROM numbers")
"""


def start(script: str) -> subprocess.Popen[str]:
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", START + script], stdout=pipe, stderr=pipe, text=True)


def ending(process: subprocess.Popen[str]) -> tuple[int, str, str]:
    # The child shares standard error, so this also waits for it to end.
    out, err = process.communicate(timeout=120)
    return process.returncode, out, err


def test_a_script_that_does_not_wait_still_loads_every_row() -> None:
    assert ending(start("numbers(10)"))[:2] == (0, "".join(f"+I[{n}]\n" for n in range(1, 11)))


def test_a_failure_that_nobody_waited_for_fails_the_script() -> None:
    status, _, err = ending(
        start("""env.execute_sql("INSERT INTO shown SELECT CAST(s AS INT) FROM (VALUES ('1'), ('soon')) AS t(s)")""")
    )
    assert status == 1
    assert "soon" in err


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_the_child_ends_with_an_interrupted_script(sent: signal.Signals) -> None:
    process = start("numbers(1000000).wait()")
    assert process.stdout is not None
    assert process.stdout.readline() == "+I[1]\n"
    process.send_signal(sent)
    assert ending(process)[0] == -sent


def test_a_child_that_dies_fails_what_waits_for_it() -> None:
    with TableEnvironment.create(EnvironmentSettings.in_streaming_mode()) as env:
        env.execute_sql("CREATE TABLE endless (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100')")
        rows = env.execute_sql("SELECT * FROM endless").collect()
        next(rows)
        os.kill(env._session.child._process.pid, signal.SIGKILL)
        with pytest.raises(TableException, match="status -9"):
            list(rows)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("./no-such-program", "set TAILRACE_COMMAND"),
        ("sh -c 'exit 3'", "status 3"),
        ("sh -c 'echo hello'", "could not be handled"),
        ("""sh -c 'echo "{\\"event\\": \\"ready\\", \\"protocol\\": 2}"'""", "protocol 2"),
    ],
)
def test_a_wrong_command_is_reported(command: str, message: str, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("TAILRACE_COMMAND", command)
    with pytest.raises(TableException, match=message):
        TableEnvironment.create(EnvironmentSettings.in_batch_mode())
