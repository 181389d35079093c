"""The address bar, which holds every setting that is not at its default."""

from collections.abc import Collection, Mapping
from urllib.parse import urlencode

from crimescape.data import InputError

from .store import Store


def read_address(store: Store, query: Mapping[str, list[str]]) -> list[str]:
    """Apply a link's settings, and return what was wrong with any that were not applied."""
    problems = []
    for key, texts in query.items():
        if key in store.parameters:
            is_list = store.parameters[key].kind == "choices"
            try:
                store.update(
                    {key: [each for each in texts if each != "-"] if is_list else texts[-1]}
                )
            except InputError as error:
                problems.append(f"Part of this link was ignored. {error}")
    return problems


def write_address(store: Store, study_link: str, implied: Collection[str] = ()) -> str:
    pairs = [("study", study_link)]
    for key, parameter in store.parameters.items():
        value = store[key]
        if value == parameter.default or key in implied:
            continue
        if parameter.kind == "choices":
            pairs += [(key, each) for each in value or ["-"]]
        else:
            pairs.append(
                (key, str(value).removesuffix(".0") if isinstance(value, float) else str(value))
            )
    return "?" + urlencode(pairs, safe=",;")
