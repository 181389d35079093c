"""What an administrator sets for a server."""

import ipaddress
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from crimescape.data import InputError

from . import accounts
from .basemap import Basemap

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


@dataclass(frozen=True)
class ServerConfig:
    address: str = "127.0.0.1"
    port: int = 5006
    prefix: str = ""
    origins: tuple[str, ...] = ()  # host or host:port
    allow_anyone: bool = False
    proxies: tuple[Network, ...] = ()
    proxy_header: str = ""
    proxy_role: str = ""  # of those whom the proxy lets in, but who have no account
    basemap: Basemap | None = None
    data_folders: tuple[Path, ...] = ()
    scheduler: str | None = None
    workers: int = 1  # processes

    def check(self) -> None:
        """Refuse what cannot work, or would show incident data to a network by accident."""
        if self.workers > 1 and sys.platform != "linux":
            raise InputError("Several workers need Linux. Leave out --workers.")
        if self.proxy_header and not self.proxies:
            raise InputError(
                "Anyone could send that header. Name the proxy's address with --proxy, so that it "
                "is believed from there alone."
            )
        names = [self.address, *(urlsplit(f"//{origin}").hostname or "" for origin in self.origins)]
        exposed = next((name for name in names if not is_loopback(name)), None)
        if exposed is not None and not (self.allow_anyone or self.proxy_header or accounts.users()):
            raise InputError(
                f"Serving on '{exposed}' with no login would show every incident to anyone on that "
                "network. Add an account with `crimescape user add NAME`, or sign on through a "
                "proxy (--proxy-header). To serve with no login at all, pass --allow-anyone."
            )

    def is_proxy(self, address: str) -> bool:
        try:
            return any(ipaddress.ip_address(address) in network for network in self.proxies)
        except ValueError:
            return False


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def parse_network(text: str) -> Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise InputError(f"'{text}' is not an IP address, such as 10.0.0.5, or a range.") from None


def parse_origin(text: str) -> str:
    if not (found := re.fullmatch(r"(https?://)?(([\w.-]+|\[[\w:]+\])(:\d+)?)/?", text.lower())):
        raise InputError(f"'{text}' is not a host name, such as maps.example.org or maps:8443.")
    return found[2]


def parse_prefix(text: str) -> str:
    prefix = f"/{text.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[A-Za-z0-9_-]+)*", prefix):
        raise InputError(f"'{text}' is not a prefix. Write it like /crime.")
    return prefix
