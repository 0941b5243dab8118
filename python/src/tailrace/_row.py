from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any

KIND_MARKS = ("+I", "-U", "+U", "-D")


class RowKind(Enum):
    INSERT = 0
    UPDATE_BEFORE = 1
    UPDATE_AFTER = 2
    DELETE = 3

    def __str__(self) -> str:
        return KIND_MARKS[self.value]


def _plain(value: Any) -> Any:
    if isinstance(value, Row):
        return value.as_dict(recursive=True)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


class Row:
    """Values by position, and by name as `row["id"]` or `row.id`. A row without names is compared by position."""

    __slots__ = ("_kind", "_names", "_values")

    def __init__(self, *values: Any, **named: Any) -> None:
        if values and named:
            raise ValueError("Give a row's values by position or by name, not both.")
        self._names: Sequence[str] = tuple(named)
        self._values = list(values or named.values())
        self._kind = RowKind.INSERT

    @staticmethod
    def of_kind(row_kind: RowKind, /, *values: Any, **named: Any) -> Row:
        row = Row(*values, **named)
        row.set_row_kind(row_kind)
        return row

    def get_row_kind(self) -> RowKind:
        return self._kind

    def set_row_kind(self, row_kind: RowKind) -> None:
        self._kind = row_kind

    def set_field_names(self, field_names: Sequence[str]) -> None:
        self._names = field_names

    def as_dict(self, recursive: bool = False) -> dict[str, Any]:
        if len(self._names) != len(self):
            raise TypeError("The row's values have no names.")
        return dict(zip(self._names, map(_plain, self) if recursive else self, strict=True))

    def __getitem__(self, key: int | slice | str) -> Any:
        if not isinstance(key, str):
            return self._values[key]
        if key not in self._names:
            raise ValueError(f"The row has no field {key!r}.")
        return self._values[self._names.index(key)]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(name)
        return self[name]

    def __contains__(self, item: object) -> bool:
        return item in (self._names or self._values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Row) or self._kind != other._kind:
            return False
        return self.as_dict() == other.as_dict() if self._names and other._names else self._values == other._values

    def __hash__(self) -> int:
        # Equal rows may hold their values in different orders.
        return hash(frozenset(self._values))

    def __repr__(self) -> str:
        if self._names:
            return f"Row({', '.join(f'{name}={value!r}' for name, value in zip(self._names, self, strict=False))})"
        return f"<Row({', '.join(map(repr, self))})>"
