"""The audit log: who logged in, or changed or exported what. It holds no incident data."""

import getpass
import json
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from crimescape.data.store.home import home

FORMAT = 1
VISITOR_HEADER = "X-Crimescape-Visitor"  # set by the gate on each request that it lets through
ANALYST = "analyst"
ROLES = (ANALYST, "viewer")


def audit_file() -> Path:
    return home() / "audit.jsonl"


def removed_accounts() -> set[str]:
    """Every account whose removal the log still records."""
    names = set()
    with suppress(FileNotFoundError), audit_file().open("rb") as file:
        for line in file:
            with suppress(ValueError, KeyError, TypeError):
                if (entry := json.loads(line))["event"] == "remove user":
                    names.add(str(entry["account"]))
    return names


@dataclass(frozen=True)
class Visitor:
    name: str = ""  # blank where the server has no login
    role: str = ANALYST
    address: str = ""
    by_proxy: bool = False

    @property
    def can_log_out(self) -> bool:
        return bool(self.name) and not self.by_proxy

    @classmethod
    def of_headers(cls, headers: Mapping[str, str]) -> "Visitor":
        return cls(**json.loads(headers[VISITOR_HEADER]))

    @classmethod
    def of_command(cls) -> "Visitor":
        try:
            return cls(getpass.getuser(), address="command line")
        except (OSError, KeyError):  # a container's user may have no name
            return cls(address="command line")

    def record(self, event: str, **details: object) -> None:
        """Append one line. Several processes may do so at once."""
        when = datetime.now(UTC).isoformat(timespec="seconds")
        who = {"user": self.name, "address": self.address}
        line = json.dumps({"format": FORMAT, "time": when, "event": event, **who, **details})
        try:
            file = os.open(audit_file(), os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
            try:
                os.write(file, f"{line}\n".encode())
            finally:
                os.close(file)
        except OSError as error:
            logging.getLogger(__name__).error("Not in the audit log (%s): %s", error, line)
