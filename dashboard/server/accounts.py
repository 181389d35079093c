"""Local accounts, their logins and failed attempts, in one SQLite file that processes share."""

import hashlib
import os
import re
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from crimescape.data import InputError
from crimescape.data.store.home import home

from .audit import removed_accounts

FORMAT = 1
LOGIN_LASTS = 12 * 3600  # seconds
SHORTEST_PASSWORD = 8
_REMEMBERED = 15 * 60  # seconds for which a failure counts
# A few guesses lock one address out of one name. It takes many to lock out a name or an address.
_FEW_FAILURES, _MANY_FAILURES = 5, 30
_TABLES = f"""
CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, role TEXT NOT NULL, hash TEXT);
CREATE TABLE IF NOT EXISTS logins (token TEXT PRIMARY KEY, name TEXT NOT NULL, ends REAL NOT NULL);
CREATE TABLE IF NOT EXISTS failures (name TEXT NOT NULL, address TEXT NOT NULL, time REAL NOT NULL);
PRAGMA user_version = {FORMAT};
"""
_hasher = PasswordHasher()
NOBODY_LEFT = (
    "Every account has been removed, so nobody can log in. Add one with `crimescape user add`. To "
    "serve with no login again, run `crimescape user forget` for each removed name."
)


class ThrottledError(InputError):
    """Too many passwords were wrong."""


def _path() -> Path:
    return home() / "accounts.sqlite"


def _create_private(path: Path) -> None:
    os.close(os.open(path, os.O_CREAT, 0o600))


@contextmanager
def _database() -> Iterator[sqlite3.Connection]:
    try:
        if not _path().exists():
            _create_private(_path())
        with closing(sqlite3.connect(_path(), timeout=10)) as connection, connection:
            found = connection.execute("PRAGMA user_version").fetchone()[0]
            if not found:
                connection.executescript(_TABLES)
            elif found != FORMAT:
                raise InputError(
                    f"The accounts have format {found}, but this Crimescape reads format {FORMAT}."
                )
            if not connection.execute("PRAGMA table_info(removed)").fetchone():
                _add_removed(connection)
            yield connection
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"The accounts cannot be read or written: {error}.") from None


def _add_removed(connection: sqlite3.Connection) -> None:
    """Where the table is missing, the audit log still tells who was removed.

    Those people are barred as any others are, but they do not turn logins back on.
    """
    connection.execute("BEGIN IMMEDIATE")
    connection.execute(
        "CREATE TABLE IF NOT EXISTS removed (name TEXT PRIMARY KEY, keeps_logins INTEGER NOT NULL)"
    )
    connection.executemany(
        "INSERT OR IGNORE INTO removed SELECT ?, 0 WHERE ? NOT IN (SELECT name FROM users)",
        [(name, name) for name in removed_accounts()],
    )
    connection.commit()


def _rows(query: str) -> list[Any]:
    """Reading alone does not make the file."""
    if not _path().exists():
        return []
    with _database() as database:
        return database.execute(query).fetchall()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def plain_name(name: str) -> str:
    return name.strip().casefold()


def users() -> list[tuple[str, str, bool]]:
    """Each user's name and role, and whether they have a password."""
    rows = _rows("SELECT name, role, hash FROM users ORDER BY name")
    return [(name, role, bool(hashed)) for name, role, hashed in rows]


def add_user(name: str, role: str, password: str | None, *, replace: bool = False) -> None:
    """With no password, the user comes in only by the proxy. Replacing ends their logins."""
    if not re.fullmatch(r"[\w.@\\-]{1,100}", name := plain_name(name)):
        raise InputError("A name has up to 100 letters, digits and . _ - @ \\, with no spaces.")
    if password is not None and len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    if role_of(name) and not replace:
        raise InputError(f"'{name}' exists. To set a new password or role, pass --replace.")
    hashed = password and _hasher.hash(password)
    with _database() as database:
        database.execute("REPLACE INTO users VALUES (?, ?, ?)", (name, role, hashed))
        database.execute("DELETE FROM logins WHERE name = ?", (name,))
        database.execute("DELETE FROM failures WHERE name = ?", (_digest(name),))
        database.execute("DELETE FROM removed WHERE name = ?", (name,))


def remove_user(name: str) -> None:
    """The name is remembered, so that neither a proxy's default role nor the lack of any account
    lets that person further in than before."""
    if not role_of(name := plain_name(name)):
        raise InputError(f"There is no user '{name}'.")
    with _database() as database:
        database.execute("DELETE FROM users WHERE name = ?", (name,))
        database.execute("DELETE FROM logins WHERE name = ?", (name,))
        database.execute("REPLACE INTO removed VALUES (?, 1)", (name,))


def removed_users() -> list[str]:
    return [name for (name,) in _rows("SELECT name FROM removed ORDER BY name")]


def forget_user(name: str) -> None:
    """Treat a removed name as one that never had an account."""
    if (name := plain_name(name)) not in removed_users():
        raise InputError(f"'{name}' is not among the removed users.")
    with _database() as database:
        database.execute("DELETE FROM removed WHERE name = ?", (name,))


def logins_are_on() -> bool:
    """The first account turns them on, and removing the last does not turn them off."""
    return bool(_rows("SELECT name FROM users UNION SELECT name FROM removed WHERE keeps_logins"))


def proxied_role(name: str, default: str) -> str:
    """The role of someone whom the proxy vouches for. It is blank if they were removed."""
    # In this order, since a removal between the two lookups must not give the default.
    return role_of(name) or ("" if plain_name(name) in removed_users() else default)


def role_of(name: str) -> str | None:
    return next((role for known, role, _ in users() if known == plain_name(name)), None)


def log_in(name: str, password: str, address: str) -> str | None:
    """A token for a new login, or None if the name or the password is wrong."""
    name, now = plain_name(name), time.time()
    who = (_digest(name), address)  # a wrong name is often a password
    with _database() as database:  # counted first, so that guesses sent together all count
        database.execute("DELETE FROM failures WHERE time < ?", (now - _REMEMBERED,))
        both, by_name, by_address = database.execute(
            "SELECT total(name = :n AND address = :a), total(name = :n), total(address = :a) "
            "FROM failures",
            {"n": who[0], "a": address},
        ).fetchone()
        if both >= _FEW_FAILURES or max(by_name, by_address) >= _MANY_FAILURES:
            raise ThrottledError("Too many attempts have failed. Try again in 15 minutes.")
        database.execute("INSERT INTO failures VALUES (?, ?, ?)", (*who, now))
        hashed = dict(database.execute("SELECT name, hash FROM users")).get(name)
    try:
        _hasher.verify(hashed or _decoy(), password)
    except (VerificationError, InvalidHashError):
        return None
    token = secrets.token_urlsafe(32)
    with _database() as database:
        database.execute("DELETE FROM failures WHERE name = ? AND address = ?", who)
        database.execute("DELETE FROM logins WHERE ends < ?", (now,))
        database.execute(
            "INSERT INTO logins SELECT ?, name, ? FROM users WHERE name = ? AND hash = ?",
            (_digest(token), now + LOGIN_LASTS, name, hashed),
        )
    return token


@cache
def _decoy() -> str:
    """So that an unknown name takes as long as a wrong password."""
    return _hasher.hash(secrets.token_hex())


def logged_in(token: str) -> tuple[str, str] | None:
    """The name and role behind a token, while its login lasts."""
    with _database() as database:
        found: tuple[str, str] | None = database.execute(
            "SELECT name, role FROM logins JOIN users USING (name) WHERE token = ? AND ends > ?",
            (_digest(token), time.time()),
        ).fetchone()
    return found


def log_out(token: str) -> None:
    with _database() as database:
        database.execute("DELETE FROM logins WHERE token = ?", (_digest(token),))


def cookie_secret() -> str:
    """Made on first use, readable by its owner alone, and the same for every process."""
    path = home() / "cookie-secret"
    if not path.exists():
        scratch = path.with_name(f".secret-{secrets.token_hex(8)}")
        _create_private(scratch)
        try:
            scratch.write_text(secrets.token_hex(32))
            os.link(scratch, path)  # unlike a rename, it never replaces another's
        except FileExistsError:
            pass
        finally:
            scratch.unlink()
    if len(secret := path.read_text().strip()) < 32:
        raise InputError(f"{path} is damaged. Delete it; everyone will have to log in again.")
    return secret
