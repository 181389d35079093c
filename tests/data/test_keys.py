from dataclasses import fields, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from crimescape.data import Study, load_study
from crimescape.data.records.coverage import Covers
from crimescape.data.records.incidents import LABELS, Incidents
from support.studies import toy_study, write_incidents

STUDY = toy_study([[1, 1], [2, 2]], [0, 1])
TIMES, NAMES = STUDY.incidents.time + 60, pd.Categorical(["a", "b"])
OTHER = {
    "x": np.array([3.0, 4]), "y": np.array([3.0, 4]), "time": TIMES, "timed": np.ones(2, bool),
    "resolution": "time", "category": NAMES, "district": NAMES, "address": NAMES,
    "groups": {"a": np.ones(2, bool)}, "number": np.array([1, 2], np.uint64), "by_area": True,
    "end": TIMES, "end_timed": np.ones(2, bool), "reported": TIMES,
    "case_number": pd.array(["1", "2"], "string"), "kept": {"a": NAMES},
    "unplaced": STUDY.incidents, "unplaced_since": date(2021, 1, 1),
    "covers": Covers(date(2020, 1, 1)), "placed_by": np.ones(2, np.int8),
}  # fmt: skip


def test_every_field_of_the_incidents_is_in_the_key():
    assert set(OTHER) == {each.name for each in fields(Incidents)}
    changed = [replace(STUDY.incidents, **{name: value}) for name, value in OTHER.items()]
    keys = {replace(STUDY, incidents=each).select().key for each in changed}
    assert len(keys | {STUDY.select().key}) == len(OTHER) + 1


def test_only_where_a_study_was_read_from_is_left_out():
    assert [each.name for each in fields(Study) if each.metadata] == [
        "files",
        "other_columns",
        "origin",
    ]
    assert toy_study([[1, 1], [2, 2]], [0, 1]).key == STUDY.key


def test_one_column_in_three_roles_gives_three_keys(tmp_path):
    write_incidents(tmp_path / "a.csv", [[1, 1], [500, 900]], q=["North", "South"])
    keys = set()
    for role in LABELS:
        text = f'format = 1\nname = "A"\n[incidents]\npath = "a.csv"\n{role} = "q"\n'
        (tmp_path / "study.toml").write_text(text)
        keys.add(load_study(tmp_path).key)
    assert len(keys) == 3


@pytest.mark.parametrize("numbers", [["1", "3"], ["12", ""], ["", "12"]])
def test_case_numbers_are_told_apart(numbers):
    first, second = (
        replace(STUDY.incidents, case_number=pd.array(each, "string"))
        for each in (["1", "2"], numbers)
    )
    assert first.key != second.key
