"""A query's rows as a table of text, so that they are read as a file's would be.

A database's address holds its password. It is taken from the environment, and goes nowhere but
to the driver: no message repeats it, and the driver's own messages are cleaned of it.
"""

import os
import re
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus, unquote

import pandas as pd
import pyarrow as pa

from ..basics.errors import InputError
from ..spec import DatabaseSource
from .delimited import SAMPLE_ROWS, Keep, distinct_names
from .limits import Allowance

CHUNK = 20_000  # rows fetched at a time

# SQL Server has no read-only transaction. There, and in any other, the work is only rolled back.
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
# So that a server which has vanished fails the job within minutes, and does not hang it.
_POSTGRESQL_PATIENCE = {
    "connect_timeout": "30",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}
_PASSWORDS = re.compile(r"(?i)://[^:/]*:(.*)@|(?:password|passwd|pwd)=(\{[^}]*\}|[^&;]*)")


def read_query(source: DatabaseSource, keep: Keep) -> pd.DataFrame:
    """Run the query in a read-only transaction. If it breaks off, no row of it is used."""
    if not find_spec("sqlalchemy"):
        raise InputError(
            "Reading a database needs SQLAlchemy, which is not installed.",
            advice="It comes with the `sql` extra. In Crimescape's folder, run: "
            "pip install '.[sql]'",
        )
    address = os.environ.get(source.database, "").strip()
    if not address:
        raise InputError(
            f"The environment variable {source.database} is not set. It should hold the "
            "database's address."
        )
    url, allowance = _url(address, source.database), Allowance(source.label)
    parts = []
    try:
        with closing(_fetched(url, source.sql, keep)) as chunks:
            for chunk in chunks:
                allowance.spend(rows=len(chunk), size=chunk.nbytes)
                parts.append(chunk)
    except InputError:
        raise
    except Exception as error:  # drivers raise almost anything
        cause = _without_passwords(str(getattr(error, "orig", None) or error), address)
    else:
        if not allowance.rows:
            raise InputError(f"The query on {source.database} gave no rows.")
        return pa.concat_tables(parts).to_pandas()
    # Raised out here, it carries no trace of the driver's error.
    if allowance.rows:
        raise InputError(
            f"The query on {source.database} broke off after {allowance.rows:,} rows, so none of "
            f"them is used: {cause}"
        )
    raise InputError(f"The database {source.database} could not be read: {cause}")


def _url(address: str, variable: str) -> Any:
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is not None and url.get_backend_name() == "sqlite":
        if "uri" in url.query:
            return url
        file = Path(url.database or "").absolute().as_uri()  # read-only, it is never created
        return url.set(database=file).update_query_dict({"mode": "ro", "uri": "true"})
    # After a bare @ in a password, the rest of it would be taken for the host, and shown.
    if url is None or address.partition("://")[2].partition(":")[2].count("@") > 1:
        raise InputError(
            f"{variable} does not hold a database's address. Write it like "
            "postgresql://user:password@host/name, with any @ in the password as %40."
        )
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.drivername in ("postgresql+psycopg", "postgresql+psycopg2"):
        url = url.update_query_dict(_POSTGRESQL_PATIENCE | dict(url.query))
    return url


def _fetched(url: Any, sql: str, keep: Keep) -> Generator[pa.Table, None, None]:
    from sqlalchemy import create_engine
    from sqlalchemy.pool import NullPool

    with create_engine(url, poolclass=NullPool).connect() as connection:  # it is never committed
        if read_only := _READ_ONLY.get(connection.dialect.name):
            connection.exec_driver_sql(read_only)
        # With no parameters, a % or a : in the query is left as it is.
        options = {"stream_results": True, "no_parameters": True}
        with connection.exec_driver_sql(sql, execution_options=options) as result:
            names = distinct_names(list(result.keys()))
            wanted = None
            for rows in result.partitions(CHUNK):
                columns = dict(zip(names, zip(*rows, strict=True), strict=True))
                if wanted is None:
                    sample = {name: _as_text(columns[name][:SAMPLE_ROWS]) for name in names}
                    wanted = keep(pa.table(sample).to_pandas())
                yield pa.table({name: _as_text(columns[name]) for name in wanted})


def _as_text(values: Sequence[object]) -> pa.Array:
    return pa.array([_written(value) for value in values], pa.large_string())


def _written(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or isinstance(value, bytes | memoryview):
        return ""
    if isinstance(value, datetime):
        if value.tzinfo:  # the connection's zone need not be the city's
            return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z"
        return value.isoformat(" ", "seconds")
    if isinstance(value, float | Decimal):
        return re.sub(r"\.0+$", "", str(value))  # so that 17.0 is the incident number 17
    return str(value)


def _without_passwords(message: str, address: str) -> str:
    secrets = {address}
    for text in (address, unquote(address)):
        for found in filter(
            None, (password for pair in _PASSWORDS.findall(text) for password in pair)
        ):
            plain = unquote(found).strip("{}")
            secrets |= {found, plain, quote(plain, safe=""), quote_plus(plain)}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = message.replace(secret, "***")
    lines = [line.strip() for line in message.splitlines() if line.strip(" ^")]
    return " ".join(lines[:2])[:400]
