"""Errors whose message is meant for the user, without a traceback."""


class TrialkitError(Exception):
    """Something outside the user's input went wrong, such as a full disk. Exit status 1."""

    def _render_traceback_(self) -> list[str]:
        # IPython calls this, so a notebook shows the message alone.
        return [str(self)]


class InputError(TrialkitError, ValueError):
    """A parameter, an option or a data set is not valid. Exit status 2."""
