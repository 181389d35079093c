"""Errors whose message is written for the user, and shown as it stands."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or selection cannot be used. The message names the cause.

    `advice` follows the cause, and speaks of flags and study files. A page gives its own in its
    place, from `field`, the key of the study file that would mend it, and `file`, the name of the
    file that this key belongs to.
    """

    def __init__(self, *args: object, advice: str = "", field: str = "", file: str = "") -> None:
        super().__init__(*args)
        self.advice, self.field, self.file = advice, field, file

    @property
    def cause(self) -> str:
        """The message without the advice."""
        return super().__str__()

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}" if self.advice else self.cause


class MissingInputError(InputError):
    """The study lacks something that a method needs. The message says what to add.

    `missing_layer` is the study file's table that is absent or incomplete, such as `areas`.
    """

    def __init__(self, *args: object, advice: str = "", missing_layer: str = "") -> None:
        super().__init__(*args, advice=advice)
        self.missing_layer = missing_layer


class EmptySelectionError(InputError):
    """No incident matches the selection."""


def unknown(kind: str, name: str, known: Iterable[str], where: str = "") -> InputError:
    """Build the error for a name that is not among those allowed, with the nearest as a hint."""
    names = [str(each) for each in known]
    message = f"Unknown {kind} '{name}'{f' in {where}' if where else ''}."
    if close := get_close_matches(name, names, n=1):
        message += f" Did you mean '{close[0]}'?"
    if names:
        message += f" Known: {', '.join(names[:40])}{', …' if len(names) > 40 else ''}."
    return InputError(message)
