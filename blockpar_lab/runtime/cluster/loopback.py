"""Keeping a local cluster's MPI off the network, and checking that it is."""

import contextlib
import ipaddress
import sys
from collections.abc import Iterable

import psutil


def mpi_settings() -> dict[str, str]:
    """Environment variables for MPICH. Left alone, it listens on a network address."""
    # On macOS it has only libfabric (OFI), which always listens. So name the interface.
    settings = {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo" if sys.platform == "linux" else "lo0"}
    if sys.platform == "linux":  # UCX can do with shared memory alone
        settings |= {"MPIR_CVAR_CH4_NETMOD": "ucx", "UCX_TLS": "self,sm"}
    return settings


def network_addresses(processes: Iterable[psutil.Process]) -> list[str]:
    """Where these processes listen, other than on loopback."""
    found = set()
    for process in processes:
        with contextlib.suppress(psutil.Error):  # it has ended
            sockets = process.net_connections("tcp")
            found |= {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}
    return sorted(address for address in found if not _is_loopback(address))


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback
