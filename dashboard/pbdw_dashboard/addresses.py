"""Addresses of the dashboard, and whether other people can reach them."""

import ipaddress
import socket
from urllib.parse import urlsplit

from pbdw_dist.charts.grammar.parameters import Query, format_query

USUAL_PORTS = range(8750, 8770)
USUAL_ADDRESS = f"http://127.0.0.1:{USUAL_PORTS[0]}/"
EVERY_INTERFACE = ("", "0.0.0.0", "::")
ONLY_HERE = (
    "Others cannot reach this address: it leads to their own computer. Start the dashboard with "
    "“pbdw serve --host 0.0.0.0” or behind a proxy, have them use an SSH tunnel, or send them "
    "the study as one HTML file."
)


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def only_here(address: str) -> bool:
    return is_loopback(urlsplit(address).hostname)


def for_others(address: str, listening_on: str) -> str:
    """If the server listens beyond loopback, the address under the machine's name."""
    parts = urlsplit(address)
    if listening_on not in EVERY_INTERFACE or not only_here(address):
        return address
    port = f":{parts.port}" if parts.port else ""
    return parts._replace(netloc=socket.gethostname() + port).geturl()


def with_query(address: str, query: Query) -> str:
    return f"{address.rstrip('/')}/?{format_query(query)}"
