"""As much of `pyflink.datastream` as a SQL script uses to set itself up."""

from __future__ import annotations

from enum import Enum

from ._config import RUNTIME_MODE, Configuration

__all__ = ["CheckpointingMode", "RuntimeExecutionMode", "StreamExecutionEnvironment"]


class CheckpointingMode(Enum):
    EXACTLY_ONCE = 0
    AT_LEAST_ONCE = 1


class RuntimeExecutionMode(Enum):
    STREAMING = 0
    BATCH = 1
    AUTOMATIC = 2


class StreamExecutionEnvironment:
    """Holds settings for a `StreamTableEnvironment`, which also sees those made after it was created."""

    def __init__(self, configuration: Configuration | None = None) -> None:
        self._configuration = Configuration(configuration)

    @staticmethod
    def get_execution_environment(configuration: Configuration | None = None) -> StreamExecutionEnvironment:
        return StreamExecutionEnvironment(configuration)

    def set_parallelism(self, parallelism: int) -> StreamExecutionEnvironment:
        self._configuration.set_integer("parallelism.default", parallelism)
        return self

    def set_runtime_mode(self, execution_mode: RuntimeExecutionMode) -> StreamExecutionEnvironment:
        self._configuration.set_string(RUNTIME_MODE, execution_mode.name.lower())
        return self

    def enable_checkpointing(self, interval: int, mode: CheckpointingMode | None = None) -> StreamExecutionEnvironment:
        """`interval` is in milliseconds. Checkpoints are always aligned, which meets either mode."""
        self._configuration.set_string("execution.checkpointing.interval", f"{interval} ms")
        return self

    def add_jars(self, *jars_path: str) -> None:
        """Does nothing, since the connectors are built in."""
