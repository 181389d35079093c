"""Errors whose message is written for the user, and shown as it stands."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or selection cannot be used. The message names the cause."""


class MissingInputError(InputError):
    """The study lacks something that a method needs. The message says what to add."""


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
