"""The statistics. Every function takes a selection and returns a frozen, cached result.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that a
command loads only the methods that it runs.
"""

from importlib import import_module
from pkgutil import iter_modules

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__ and any(name == part.name for part in iter_modules(__path__)):
        return import_module(f".{name}", __name__)
    return _public(name)
