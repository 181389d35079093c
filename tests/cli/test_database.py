"""A database as a source: SQLite, and a real PostgreSQL server."""

import logging
import re
import traceback
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pytest
import sqlalchemy as sa

from crimescape.data import InputError, load_study, refresh_study
from crimescape.data.reading import database
from support.exports import expected, held, records, stored_bytes, written
from support.postgres import PASSWORD, USER, dropping, find_programs, postgres

pytestmark = pytest.mark.usefixtures("new_home")
ALL = records()
QUERY = """select * from records where "Offence" like '%' and ':x' <> '';"""
FLAGS = ("--sql", QUERY, "--database", "RMS_URL")


@pytest.fixture(scope="module")
def port():
    if not find_programs():
        pytest.skip("PostgreSQL is not installed")
    with postgres() as running:
        yield running


def address(port, password=PASSWORD):
    return f"postgresql://{USER}:{quote(password, safe='')}@127.0.0.1:{port}/postgres"


class Records:
    def __init__(self, url):
        url = url.replace("postgresql:", "postgresql+psycopg:")
        self.engine = sa.create_engine(url, poolclass=sa.NullPool)

    def fill(self, table, **more):
        typed = table.assign(Occurred=pd.to_datetime(table.Occurred))
        typed.to_sql("records", self.engine, if_exists="replace", index=False, **more)

    def count(self):
        return pd.read_sql("select count(*) as n from records", self.engine).n[0]


@pytest.fixture(params=["sqlite", "postgresql"])
def rms(request, monkeypatch, new_home):
    url = "sqlite:///records #1.db"
    if request.param == "postgresql":
        url = address(request.getfixturevalue("port"))
    monkeypatch.setenv("RMS_URL", url)
    monkeypatch.setattr(database, "CHUNK", 64)
    (made := Records(url)).fill(ALL[:400])
    return made


only_postgresql = pytest.mark.parametrize("rms", ["postgresql"], indirect=True)


def test_a_query_is_imported_and_read_again(run, rms, new_home):
    run("import", *FLAGS, "--name", "Town")
    assert held("town") == expected(ALL[:400])
    rms.fill(ALL[300:])
    assert run.json("refresh", "town")["added"] == 196
    before = stored_bytes(new_home)
    assert not run.json("refresh", "town")["changed"]
    assert not run.json("refresh", "town", written(Path("same.csv"), ALL))["changed"]
    assert (held("town"), stored_bytes(new_home)) == (expected(ALL), before)
    everything = b"".join(each.read_bytes() for each in new_home.rglob("*") if each.is_file())
    assert (b"RMS_URL" in everything, b"hunter2" in everything, b"SECRET" in everything) == (
        True,
        False,
        False,
    )


def test_a_study_file_can_name_a_query(run, rms):
    Path("study.toml").write_text(
        '[incidents]\nsql = "select * from records"\ndatabase = "RMS_URL"'
    )
    assert held("study.toml") == expected(ALL[:400])
    assert run.json("hotspots", "study.toml")["incidents"] == 392
    run("import", "study.toml", "--name", "Town")
    rms.fill(ALL[300:])
    run("refresh", "town")
    assert held("town") == expected(ALL)


def test_an_empty_or_altered_view_is_refused(run, rms, new_home):
    run("import", *FLAGS, "--name", "Town")
    before = stored_bytes(new_home)
    rms.fill(ALL[:0], dtype={"Offence": sa.Text})
    assert "gave no rows" in run.refusal("refresh", "town")
    rms.fill(ALL.drop(columns="District"))
    assert "no column 'District'" in run.refusal("refresh", "town")
    assert stored_bytes(new_home) == before


@pytest.mark.parametrize(
    "query",
    [
        "delete from records returning *",
        "drop table records",
        "select * from records; commit; delete from records; commit",
        "with gone as (delete from records returning *) select * from gone",
    ],
)
def test_a_query_cannot_write(run, rms, query):
    assert "could not be read" in run.refusal(
        "import", "--sql", query, "--database", "RMS_URL", "--name", "A"
    )
    assert rms.count() == 400


@only_postgresql
def test_the_transaction_is_read_only_and_the_rows_come_from_a_cursor(run, rms):
    query = """select "Longitude", "Latitude", current_setting('transaction_read_only') || ' '
        || (select count(*) from pg_cursors where name <> '') as category from records"""
    made = run.json("import", "--sql", query, "--database", "RMS_URL", "--name", "A")
    assert load_study(made["short_name"]).offences == ("on 1",)


@only_postgresql
def test_stamps_with_a_zone_become_the_citys_time_and_not_the_connections(run, rms):
    query = """select "Longitude"::numeric, "Latitude"::numeric, "Offence",
        "Occurred" at time zone 'Europe/Brussels' as "Occurred" from records
        where "Occurred"::date <> '2021-03-28'"""  # the clocks skipped an hour that night
    run(
        "import",
        "--sql",
        query,
        "--database",
        "RMS_URL",
        "--name",
        "A",
        "--timezone",
        "Europe/Brussels",
    )
    assert held("a") == [each for each in expected(ALL[:400]) if each[0][:10] != "2021-03-28"]


@only_postgresql
def test_a_connection_that_drops_half_way_leaves_the_study(run, rms, port, new_home, monkeypatch):
    run("import", *FLAGS, "--name", "Town")
    before = stored_bytes(new_home)
    rms.fill(ALL)
    with dropping(port, after=30_000) as relay:
        monkeypatch.setenv("RMS_URL", address(relay))
        message = run.refusal("refresh", "town")
    assert 0 < int(re.search(r"broke off after (\d+) rows", message)[1]) < len(ALL)
    assert ("hunter2" in message, stored_bytes(new_home)) == (False, before)
    monkeypatch.setenv("RMS_URL", address(port))
    run("refresh", "town")
    assert held("town") == expected(ALL)


@only_postgresql
@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://analyst:hunter2@127.0.0.1:{port}/postgres", "authentication failed"),
        ("postgresql://hunter2:hunter2@127.0.0.1:{port}/postgres", "authentication failed"),
        ("postgresql://127.0.0.1:{port}/hunter2?user=hunter2&password=hunter2", "failed"),
        ("postgresql://analyst:a@hunter2@127.0.0.1:{port}/postgres", "%40"),
        ("postgresql://analyst:hunter2/postgres", "does not hold a database's address"),
        ("host=127.0.0.1 password=hunter2", "does not hold a database's address"),
        ("nonsense://analyst:hunter2@127.0.0.1:{port}/postgres", "nonsense"),
        ("", "RMS_URL is not set"),
    ],
)
def test_no_password_reaches_an_error_or_a_log(
    run, rms, port, new_home, monkeypatch, caplog, url, cause
):
    run("import", *FLAGS, "--name", "Town")
    monkeypatch.setenv("RMS_URL", url.format(port=port))
    caplog.set_level(logging.INFO)
    message = run.refusal("refresh", "town")
    with pytest.raises(InputError) as raised:
        refresh_study("town")
    told = [message, caplog.text, (new_home / "audit.jsonl").read_text()]
    assert cause in message
    assert "hunter2" not in "".join(told + traceback.format_exception(raised.value))


@pytest.mark.parametrize("value", ['"postgresql://a:hunter2@127.0.0.1/b"', '["hunter2"]'])
def test_an_address_in_place_of_its_variable_is_refused_and_not_repeated(run, value):
    Path("study.toml").write_text(f'[incidents]\nsql = "select 1"\ndatabase = {value}')
    flags = ("--sql", "select 1", "--database", value, "--name", "A")
    for message in (run.refusal("inspect", "study.toml"), run.refusal("import", *flags)):
        assert ("database`" in message, "hunter2" in message) == (True, False)


def test_a_missing_database_or_extra_is_named(run, monkeypatch):
    monkeypatch.setenv("RMS_URL", "sqlite:///absent.db")
    assert "unable to open" in run.refusal("import", *FLAGS, "--name", "A")
    assert not Path("absent.db").exists()
    monkeypatch.setattr(database, "find_spec", lambda name: None)
    assert "`sql` extra" in run.refusal("import", *FLAGS, "--name", "A")
