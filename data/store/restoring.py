"""Taking things out of the trash: back to where they were, or away for good."""

from collections.abc import Iterable
from filecmp import cmp
from pathlib import Path

from ..basics.errors import InputError
from ..spec import STUDY_FILE
from .files import (
    clear_scratch,
    copy_file,
    copy_folder,
    files_in,
    is_layer,
    new_folder,
    remove_folder,
    store_lock,
)
from .home import SAVED, briefings_folder, studies_folder
from .loading import load_study
from .names import free_name, saved_studies
from .saved import changing, keep_version, taken_names
from .trash import (
    Kind,
    TrashItem,
    erase,
    erase_cached_fits,
    erase_expired,
    list_trash,
    trash_folder,
    trashing,
)


def restore_from_trash(given: str) -> str:
    """Bring back an item from the trash.

    Whatever it takes the place of goes into the trash, so a restore can be undone.

    Parameters
    ----------
    given : str
        The item's `id`, or a name that only one item has.

    Returns
    -------
    str
        The link of its study, such as `saved.town`.
    """
    with store_lock():
        item = find_item(given)
        link, short_name = item.study, item.study.removeprefix(SAVED)
        if item.kind == Kind.UNREADABLE:
            raise InputError(f"The item {item.id} cannot be restored. {item.detail}")
        if item.kind == Kind.STUDY:
            link = SAVED + _restore_study(item, short_name)
        elif link.startswith(SAVED) and short_name not in saved_studies():
            raise InputError(f"The study '{short_name}' has been deleted. Restore that first.")
        elif item.kind == Kind.STUDY_VERSION:
            _restore_version(item, short_name)
        else:
            _restore_briefings(item, link)
        if item.folder.exists():
            remove_folder(item.folder)
        return link


def purge_trash(given: Iterable[str]) -> list[TrashItem]:
    """Delete items from the trash for good.

    Parameters
    ----------
    given : iterable of str
        Each item's `id`, or a name that only one item has.

    Returns
    -------
    list of TrashItem
        All that went: a study takes its versions along.
    """
    with store_lock():
        erased = []
        for item in [find_item(wanted) for wanted in given]:
            if item.folder.exists():
                erased += erase(item)
        if any(item.kind == Kind.STUDY_VERSION for item in erased):
            erase_cached_fits()
        clear_scratch(studies_folder())
        clear_scratch(trash_folder())
        return erased


def expire_trash() -> list[TrashItem]:
    """Delete what has been in the trash for its full time, and return it."""
    with store_lock():
        return erase_expired()


def find_item(given: str) -> TrashItem:
    items = list_trash()
    found = [item for item in items if item.id == given]
    if not found:
        of_studies = [item for item in items if item.is_study]
        found = [item for item in of_studies if item.study in (given, SAVED + given)]
        found = found or [item for item in items if item.name == given]
        found = [item for item in found if not item.is_version] or found
    if not found:
        raise InputError(
            f"There is no '{given}' in the trash.", advice="`crimescape trash list` shows it."
        )
    if len(found) > 1:
        ids = ", ".join(item.id for item in found)
        raise InputError(f"Several items in the trash are of '{given}'. Give an id: {ids}.")
    return found[0]


def _restore_study(item: TrashItem, short_name: str) -> str:
    kept, folder = item.folder / "study", studies_folder() / short_name
    if not (kept / STUDY_FILE).is_file():
        raise InputError(f"The item {item.id} is damaged: it has no {STUDY_FILE}.")
    # A delete or a restore that was cut short leaves the study in both places.
    if not _is_same_file(kept / STUDY_FILE, folder / STUDY_FILE):
        if folder.exists():
            short_name = free_name(item.name, taken_names())
        with new_folder(studies_folder() / short_name) as scratch:
            copy_folder(kept, scratch)
            _restore_briefings(item, SAVED + short_name)  # before the study is listed
    else:
        _restore_briefings(item, SAVED + short_name)
    return short_name


def _restore_version(item: TrashItem, short_name: str) -> None:
    kept = item.folder / "study"
    try:
        load_study(kept / STUDY_FILE)
    except InputError as error:
        raise error.prefixed("That version cannot be opened, so it was not restored.") from None
    if _is_same_file(kept / STUDY_FILE, studies_folder() / short_name / STUDY_FILE):
        return
    with changing(short_name) as folder:
        keep_version(short_name)
        for inner, path in files_in(kept).items():
            is_wanted = is_layer(path) or not (folder / inner).exists()
            if is_wanted and not _is_same_file(path, folder / inner):
                copy_file(path, folder / inner)
        copy_file(kept / STUDY_FILE, folder / STUDY_FILE)
        # Before versions are counted, so that going back does not cost the oldest.
        remove_folder(item.folder)


def _restore_briefings(item: TrashItem, link: str) -> None:
    for path in sorted((item.folder / "briefings").glob("*.zip")):
        target = briefings_folder() / link / path.name
        if _is_same_file(path, target):
            continue
        if target.exists():
            name = path.stem if item.kind == Kind.STUDY else item.name
            with trashing(Kind.BRIEFING_VERSION, name, link, "replaced by a restore") as folder:
                copy_file(target, folder / "briefings" / target.name)
        copy_file(path, target)


def _is_same_file(first: Path, second: Path) -> bool:
    return second.is_file() and cmp(first, second, shallow=False)
