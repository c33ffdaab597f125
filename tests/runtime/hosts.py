"""Two computers in one: network namespaces, joined by a cable and cut off from all else."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pytest

# Python runs this at its start. It sets the clocks of a host, or of an MPI rank, ahead.
WRONG_CLOCK = """
import os, time
ahead = float(os.environ.get("CLOCK_AHEAD", 0)) * int(os.environ.get("PMI_RANK", 1))
if ahead:
    for name in ("time", "perf_counter"):
        setattr(time, name, lambda true=getattr(time, name): true() + ahead)
"""
# In place of ssh and scp, for `ssh HOST COMMAND` and `scp [HOST:]FILE [HOST:]FILE`.
SSH = """#!/bin/sh
host=$1; shift
case $host in *far) ahead={ahead};; *) ahead=0;; esac
exec ip netns exec "$host" env -i PATH="$PATH" HOME="{home}" SHELL=/bin/sh \\
    PYTHONPATH="{home}" CLOCK_AHEAD=$ahead sh -c "$*"
"""
SCP = '#!/bin/sh\nexec cp "${1#*:}" "${2#*:}"\n'


class Host(NamedTuple):
    name: str
    address: str

    @property
    def python(self):
        return ["ip", "netns", "exec", self.name, sys.executable]


def script(file, text):
    file.write_text(text)
    file.chmod(0o700)
    return str(file)


def ssh_settings(folder, ahead):
    """For ipyparallel's SSH launcher. The far host's clock is `ahead` by so many seconds."""
    (folder / "sitecustomize.py").write_text(WRONG_CLOCK)
    return {
        "ssh_cmd": [script(folder / "ssh", SSH.format(home=folder, ahead=ahead))],
        "scp_cmd": [script(folder / "scp", SCP)],
        "remote_python": sys.executable,
        "remote_profile_dir": str(folder / "profile"),
    }


@contextmanager
def two_hosts():
    def ip(words):
        subprocess.run(["ip", *words.split()], check=True, capture_output=True, text=True)

    if not shutil.which("ip"):
        pytest.skip("network namespaces need the ip command of iproute2")
    near, far = (
        Host(f"bp{os.getpid()}{name}", f"10.77.0.{k}") for k, name in enumerate(("near", "far"), 1)
    )
    with ExitStack() as stack:
        try:
            for host in (near, far):
                ip(f"netns add {host.name}")
                stack.callback(ip, f"netns delete {host.name}")
            ip(f"-n {near.name} link add cable type veth peer name cable netns {far.name}")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not allowed here: {error.stderr.strip()}")
        for host in (near, far):
            for words in (
                f"address add {host.address}/24 dev cable",
                "link set cable up",
                "link set lo up",
            ):
                ip(f"-n {host.name} {words}")
        yield near, far
