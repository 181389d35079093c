"""Filtering on any column, against plain pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest

from crimescape.data import EmptySelectionError, InputError, import_study, load_study
from crimescape.data.where import column_titles, column_values, exactly
from support.studies import clustered, write_incidents

WEAPONS = ["Handgun", "SHOTGUN", "Knife", "", "Other [*]"]


@pytest.fixture
def export(tmp_path):
    """Synthetic: some rows have no place, some no date, and some stand for two incidents."""
    rng, size = np.random.default_rng(2), 3000
    points = clustered(rng, size)
    points[::7] = np.nan
    days = (np.datetime64("2021-01-01") + rng.integers(0, 730, size)).astype(str)
    days[5::50] = ""
    return write_incidents(
        tmp_path / "export.csv",
        points,
        date=days,
        offence=rng.choice(["Robbery", "Assault"], size),
        count=rng.choice([1, 1, 2], size),
        Weapon=rng.choice(WEAPONS, size),
        Beat=rng.choice(["007", "7", "12"], size),
        **{"a=b": rng.choice(["x", "y"], size), "Serial": [f"r{n}" for n in range(size)]},
    )


def rows_of(export):
    table = pd.read_csv(export, dtype=str, keep_default_na=False)
    table = table[table.date != ""]
    return table.loc[table.index.repeat(table["count"].astype(int))]


def test_a_column_that_was_not_kept_lines_up_with_the_incidents(export):
    study, table = load_study(export, count="count"), rows_of(export)
    in_order = pd.concat([table[table.longitude != ""], table[table.longitude == ""]])
    assert list(column_values(study, "Serial")) == in_order.Serial.tolist()


@pytest.mark.parametrize(
    ("where", "rule"),
    [
        ("weapon=*GUN", lambda t: t.Weapon.isin(["Handgun", "SHOTGUN"])),
        (["Weapon=knife", "Weapon=hand*"], lambda t: t.Weapon.isin(["Handgun", "Knife"])),
        ("Weapon!=*gun", lambda t: ~t.Weapon.isin(["Handgun", "SHOTGUN"])),
        ("Weapon=", lambda t: t.Weapon == ""),
        (exactly("Weapon", "Other [*]"), lambda t: t.Weapon == "Other [*]"),
        (
            {"Beat": "007", "offence": "rob*"},
            lambda t: (t.Beat == "007") & (t.offence == "Robbery"),
        ),
        ("a=b=x", lambda t: t["a=b"] == "x"),
    ],
)
def test_counts_agree_with_pandas(export, where, rule):
    chosen, table = load_study(export, count="count").select(where=where), rows_of(export)
    assert len(chosen.counted) == rule(table).sum() > 0
    assert len(chosen) == (rule(table) & (table.longitude != "")).sum()


def test_blanks_that_may_hide_a_match_are_counted(export):
    chosen, table = load_study(export, count="count").select(where="Weapon=*gun"), rows_of(export)
    blank = f"Weapon is blank for {(table.Weapon == '').sum():,} of the {len(table):,} incidents"
    assert any(text.startswith(blank) and "left out" in text for text in chosen.warnings)


def test_no_match_and_no_such_column_are_explained(export):
    study = load_study(export)
    with pytest.raises(EmptySelectionError, match=r"Weapon is axe.*Without the Weapon filter"):
        study.select(where="Weapon=axe").require_incidents()
    with pytest.raises(InputError, match="Did you mean 'Weapon'"):
        study.select(where="Wepon=gun")
    with pytest.raises(InputError, match="COLUMN=PATTERN"):
        study.select(where="gun")


def test_a_column_is_never_read_from_a_file_that_has_changed(export):
    study = load_study(export)
    pd.read_csv(export).iloc[::-1].to_csv(export, index=False)
    with pytest.raises(InputError, match="has changed"):
        study.select(where="Serial=r1")


def test_results_are_not_shared_between_files_that_differ_only_in_that_column(export):
    before = load_study(export).select(where="Weapon=knife")
    export.write_text(export.read_text().replace("Handgun", "Knife"))
    assert load_study(export).select(where="Weapon=knife").key != before.key


def test_a_selection_keeps_its_filter_in_another_process(export):
    chosen = load_study(export).select(where="Weapon=knife")
    assert len(pickle.loads(pickle.dumps(chosen)).during(2021)) == len(chosen.during(2021)) > 0


def test_a_saved_study_has_only_what_it_keeps(export, new_home):
    import_study([export], name="Town", keep=("Weapon",))
    study = load_study("Town")
    assert column_titles(study) == ("offence", "Beat", "Weapon")  # the beat is its district
    assert len(study.select(where="Weapon=knife")) > 0
    with pytest.raises(InputError, match="only the columns that it keeps"):
        study.select(where="Serial=r1")
