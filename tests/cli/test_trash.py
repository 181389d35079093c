"""What is deleted or replaced can be had back, until it is purged or has had its time."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from crimescape.dashboard.briefing import saved
from crimescape.data import import_study, list_trash, load_study, refresh_study
from crimescape.data.store.names import saved_studies
from crimescape.data.store.saved import delete_study
from crimescape.data.store.trash import VERSIONS_KEPT
from support.briefings import brief
from support.exports import audited, expected, held, records, written

ALL = records()


@pytest.fixture(autouse=True)
def town(new_home, request):
    if "any_home" in request.fixturenames:
        request.getfixturevalue("any_home")
    import_study(written(Path("a.csv"), ALL[:400]), "Town")


def add(rows):
    refresh_study("town", written(Path("b.csv"), ALL[:rows]))


def age(item, days):
    about = json.loads((path := item.folder / "item.json").read_text())
    about["time"] = (datetime.now(UTC) - timedelta(days=days)).isoformat()
    path.write_text(json.dumps(about))


def test_a_wrong_merge_is_undone_and_so_is_the_undoing(run, any_home):
    add(600)
    (item,) = run.json("trash", "list")["items"]
    assert (item["kind"], item["study"], item["expires"]) == ("study version", "saved.town", None)
    assert item["detail"].startswith("392 incidents to ")
    run("trash", "restore", item["id"])
    assert held("town") == expected(ALL[:400])
    run("trash", "restore", "town")
    assert held("town") == expected(ALL)
    assert [each["event"] for each in audited(any_home)] == ["restore", "restore"]
    assert len(list((any_home / "studies" / "town").iterdir())) == 2


def test_a_deleted_study_comes_back_with_its_briefings_and_versions(run, any_home):
    add(600)
    brief("town", "Weekly")
    slides = saved.read_part("saved.town", "weekly", "slides.pdf")
    delete_study("town")
    assert (saved_studies(), saved.saved_briefings()) == ({}, [])
    assert "588 incidents" in run("trash", "list").stdout
    version = next(each for each in list_trash() if each.is_version)
    assert "Restore that first" in run.refusal("trash", "restore", version.id)
    assert import_study("a.csv", "Town").short_name == "town-2"  # old links lead to no other study

    run("trash", "restore", "Town")
    assert (held("town"), held("town-2")) == (expected(ALL), expected(ALL[:400]))
    assert (saved.read_part("saved.town", "weekly", "slides.pdf"), list_trash()) == (
        slides,
        [version],
    )


def test_a_briefing_that_was_deleted_or_overwritten_comes_back(run):
    brief("town", "Weekly", offence=("Theft",))
    brief("town", "Weekly", offence=("Robbery",))
    saved.delete_briefing("saved.town", "weekly")
    deleted, overwritten = list_trash()
    run("trash", "restore", overwritten.id)
    assert saved.open_briefing("saved.town", "weekly").plan.offence == ("Theft",)
    run("trash", "restore", deleted.id)
    assert saved.open_briefing("saved.town", "weekly").plan.offence == ("Robbery",)
    assert [each.kind for each in list_trash()] == ["briefing version"]


def test_the_last_few_versions_stay_at_any_age_and_the_oldest_can_be_restored(run):
    sizes = list(range(410, 520, 10))
    for rows in sizes:
        add(rows)
    oldest = list_trash()[-1]
    age(oldest, 400)
    assert len(run.json("trash", "list")["items"]) == VERSIONS_KEPT
    run("trash", "restore", oldest.id)
    assert held("town") == expected(ALL[: sizes[-1 - VERSIONS_KEPT]])
    assert len(list_trash()) == VERSIONS_KEPT


def test_the_trash_keeps_a_study_for_thirty_days(run, new_home):
    add(600)
    delete_study("town")
    age(deleted := list_trash()[0], 29.9)
    assert len(run.json("trash", "list")["items"]) == 2
    age(deleted, 30.1)
    assert "The trash is empty" in run("trash", "list").stdout
    assert not list(new_home.rglob("*.parquet"))


def test_a_purge_leaves_nothing_of_the_study_and_all_of_the_others(run, new_home):
    add(600)
    brief("town", "Weekly"), brief("town", "Weekly")
    for folder in ("cache", "drafts/saved.town"):
        written(new_home / folder / "left", ALL[:1])
    import_study("a.csv", "Other")
    delete_study("town"), delete_study("other")
    assert "or else pass --all" in run.refusal("trash", "purge")
    run("trash", "purge", "town", status=1)  # it asked, and had no answer
    assert "3 items" in run("trash", "purge", "town", "--yes").stdout
    left = [path.suffix for path in new_home.rglob("[!.]*") if path.is_file()]
    assert sorted(left) == [".json", ".jsonl", ".parquet", ".toml"]
    assert [each["event"] for each in audited(new_home)] == ["purge"] * 3
    run("trash", "restore", "other")
    assert held("other") == expected(ALL[:400])


def test_a_damaged_study_is_mended_from_a_version_and_never_the_reverse(run, new_home):
    add(500), add(600)
    newer, older = list_trash()
    (layer,) = newer.folder.rglob("*.parquet")  # and none of the data that replaced it
    layer.write_bytes(b"torn")
    assert "cannot be opened" in run.refusal("trash", "restore", newer.id)
    assert held("town") == expected(ALL)
    (new_home / "studies" / "town" / "study.toml").write_text("[")
    run("trash", "restore", older.id)
    assert len(load_study("town").incidents) == 392


def test_an_item_of_a_later_format_is_kept_and_says_so(run):
    add(600)
    (item,) = list_trash()
    (item.folder / "item.json").write_text('{"format": 2}')
    assert run.json("trash", "list")["items"][0]["kind"] == "unreadable"
    assert "has format 2" in run.refusal("trash", "restore", item.id)
    assert "There is no '..'" in run.refusal("trash", "restore", "..")
    run("trash", "purge", "--all", "--yes")
    assert (list_trash(), held("town")) == ([], expected(ALL))
