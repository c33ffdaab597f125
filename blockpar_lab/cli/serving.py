"""What `blockpar app` and `blockpar lab` share. The server runs in the command's own process."""

import argparse
import errno
import os
import socket
import sysconfig
from pathlib import Path

from blockpar_lab._folders import is_writable, private_folder

LOOPBACK = "127.0.0.1"
KEPT_AT_HOME = (
    *("JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR", "MPLCONFIGDIR"),
    *("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR"),
)
# Settings, a kernel that is this Python, and a Voila template that needs no network.
JUPYTER_FILES = Path(__file__).resolve().parent / "jupyter"


def add_server_arguments(parser: argparse.ArgumentParser, usual_port: int) -> None:
    parser.add_argument(
        "--port",
        type=int,
        metavar="N",
        help=f"listen on this port (default: {usual_port}, or another if that is busy)",
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.set_defaults(server_options=[])
    parser.epilog = "Options after -- go to the server unchanged."


def prepare_environment() -> None:
    """Put our Jupyter files ahead of the user's own, and our commands within a notebook's reach."""
    _prepend("JUPYTER_PATH", str(JUPYTER_FILES))
    _prepend("JUPYTER_CONFIG_PATH", str(JUPYTER_FILES))
    _prepend("PATH", sysconfig.get_path("scripts"))
    if not is_writable(Path.home()):
        # Jupyter would make its folder of settings. One that is there already must still count.
        settings = () if (Path.home() / ".jupyter").is_dir() else ("JUPYTER_CONFIG_DIR",)
        for variable in (*KEPT_AT_HOME, *settings):
            os.environ.setdefault(variable, str(private_folder(variable.lower())))


def port_options(server: str, port: int | None) -> list[str]:
    """Return the options that tie the server to `port`, once that is known to be free."""
    if port is None:
        return []
    if not 1 <= port <= 65535:
        raise ValueError(f"--port must lie between 1 and 65535; got {port}.")
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = "is already in use" if error.errno == errno.EADDRINUSE else "is not open to you"
        raise ValueError(
            f"Port {port} {cause}. Choose another with --port, or leave --port out."
        ) from None
    return [f"--{server}.port={port}", f"--{server}.port_retries=0"]


def _prepend(variable: str, folder: str) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [folder, os.environ.get(variable)]))
