"""PyFlink's SQL entry points, run by Tailrace. Import them from `table`, `common` and `datastream`, as in PyFlink."""

from ._errors import TableException, ValidationException

__all__ = ["TableException", "ValidationException"]
