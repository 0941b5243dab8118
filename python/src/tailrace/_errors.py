class TableException(Exception):
    """A job or a query has failed, or Tailrace can't be reached."""


class ValidationException(TableException):
    """A statement or a setting is wrong. `line` and `column` give the place, where it is known."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column
