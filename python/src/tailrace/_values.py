"""Turns the protocol's JSON values into Python's."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timezone
from decimal import Decimal
from typing import Any

from ._child import Message
from ._row import Row


def _time(text: str) -> time:
    clock, _, fraction = text.partition(".")
    return time.fromisoformat(clock).replace(microsecond=int(fraction[:6].ljust(6, "0")))


def _timestamp(text: str) -> datetime:
    return datetime.combine(date.fromisoformat(text[:10]), _time(text[11:]))


_SCALARS: dict[str, Callable[[Any], Any]] = {
    "bigint": int,
    "largeint": int,
    "float": float,
    "double": float,
    "decimal": Decimal,
    "bytes": base64.b64decode,
    "date": date.fromisoformat,
    "time": _time,
    "timestamp": _timestamp,
    "instant": lambda text: _timestamp(text.removesuffix("Z")).replace(tzinfo=timezone.utc),
}


def _value(value: Any, data_type: Message) -> Any:
    kind = data_type["kind"]
    if value is None:
        return None
    if kind == "array":
        return [_value(item, data_type["element"]) for item in value]
    if kind == "map":
        pairs = ((_value(key, data_type["key"]), _value(item, data_type["value"])) for key, item in value)
        return {tuple(key) if isinstance(key, list) else key: item for key, item in pairs}
    if kind == "row":
        return row_of(value, data_type["fields"])
    return _SCALARS[kind](value) if kind in _SCALARS else value


def row_of(values: Sequence[Any], fields: Sequence[Message]) -> Row:
    row = Row(*(_value(value, field["type"]) for value, field in zip(values, fields, strict=True)))
    row.set_field_names([field["name"] for field in fields])
    return row
