"""Errors whose message is written for the user, and shown as it stands."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or selection cannot be used. The message names the cause.

    `advice` follows the cause, and speaks of flags and study files. A page gives its own in its
    place, from `field`, the key of the study file that would mend it, and `file`, the name of the
    file that this key belongs to. `message` is the whole wording for a command, where the keys
    stand inside the sentence and so cannot follow it.
    """

    def __init__(
        self, *args: object, advice: str = "", field: str = "", file: str = "", message: str = ""
    ) -> None:
        super().__init__(*args)
        self.advice, self.field, self.file = advice, field, file
        self._message = message

    @property
    def cause(self) -> str:
        """What is wrong, in words that need no knowledge of flags or study files."""
        return super().__str__()

    def __str__(self) -> str:
        if self._message:
            return self._message
        return f"{self.cause} {self.advice}" if self.advice else self.cause

    def prefixed(self, start: str) -> "InputError":
        """The same fault, after a sentence that says what it prevented."""
        return InputError(
            f"{start} {self.cause}",
            advice=self.advice,
            field=self.field,
            file=self.file,
            message=f"{start} {self}",
        )


class MissingInputError(InputError):
    """The study lacks something that a method needs. The message says what to add.

    `missing_layer` is the study file's table that is absent or incomplete, such as `areas`.
    Where any of several would do, it is the usual one.
    """

    def __init__(
        self,
        *args: object,
        advice: str = "",
        missing_layer: str = "",
        field: str = "",
        message: str = "",
    ) -> None:
        super().__init__(*args, advice=advice, field=field, message=message)
        self.missing_layer = missing_layer


class EmptySelectionError(InputError):
    """No incident matches the selection."""


@contextmanager
def concerning(file: str) -> Iterator[None]:
    """Give this file's name to any error that names a field, but not whose it is."""
    try:
        yield
    except InputError as error:
        if error.field and not error.file:
            error.file = file
        raise


def unknown(
    kind: str, name: str, known: Iterable[str], where: str = "", *, field: str = ""
) -> InputError:
    """Build the error for a name that is not among those allowed, with the nearest as a hint."""
    names = [str(option) for option in known]
    message = f"Unknown {kind} '{name}'{f' in {where}' if where else ''}."
    if close := get_close_matches(name, names, n=1):
        message += f" Did you mean '{close[0]}'?"
    if names:
        message += f" Known: {', '.join(names[:40])}{', …' if len(names) > 40 else ''}."
    return InputError(message, field=field)
