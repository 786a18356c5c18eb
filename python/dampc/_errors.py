"""The exceptions and the warning of the package."""


class Error(Exception):
    """A mistake in a model, its data or the options, or a failure that ends a run.

    `kind` is "model", "data", "options", "evaluation", "storage" or "other". `file`, `line` and `column` give
    the position, from 1, and are None where it is unknown.
    """

    __module__ = "dampc"

    def __init__(
        self, message: str, kind: str = "other", file: str = "", line: int = 0, column: int = 0
    ) -> None:
        super().__init__(message)
        self.kind = kind
        self.file = file or None
        self.line = line or None
        self.column = column or None


class Reject(Exception):
    """A solver raises this to reject its input, so that the density is zero there and the run goes on."""

    __module__ = "dampc"


class RunWarning(UserWarning):
    """Any warning that the command would print. A fit that should not be trusted always comes with one."""

    __module__ = "dampc"
