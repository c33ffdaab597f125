"""`blockpar app`: the dashboards under Voila."""

import argparse
import json
import os

from blockpar_lab._folders import METHOD_FILES
from blockpar_lab.cli import materials, method_files, serving
from blockpar_lab.cli.terminal import SUCCESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "open this one, and not the landing page"
    parser.add_argument("dashboard", nargs="?", choices=materials.DASHBOARDS, help=help)
    method_files.add_flag(parser)
    serving.add_server_arguments(parser, usual_port=8866)


def run(arguments: argparse.Namespace) -> int:
    options = serving.port_options("Voila", arguments.port) + arguments.server_options
    for file in arguments.methods:
        method_files.load(
            file
        )  # a fault is for whoever starts the server, and not for its visitors
    files = (os.path.abspath(os.path.expanduser(file)) for file in arguments.methods)
    os.environ[METHOD_FILES] = json.dumps(list(files))
    serving.prepare_environment()
    from blockpar_lab.cli.servers import run_voila  # slow to import

    first = materials.ROOT / "apps" / f"{arguments.dashboard or materials.LANDING_PAGE}.ipynb"
    run_voila(first, options, open_browser=not arguments.no_browser)
    return SUCCESS
