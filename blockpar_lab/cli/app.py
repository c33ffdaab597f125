"""`blockpar app`: the dashboards under Voila."""

import argparse

from blockpar_lab.cli import materials, serving
from blockpar_lab.cli.terminal import SUCCESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help = "open this one, and not the landing page"
    parser.add_argument("dashboard", nargs="?", choices=materials.DASHBOARDS, help=help)
    serving.add_server_arguments(parser, usual_port=8866)


def run(arguments: argparse.Namespace) -> int:
    options = serving.port_options("Voila", arguments.port) + arguments.server_options
    serving.prepare_environment()
    from blockpar_lab.cli.servers import run_voila  # slow to import

    first = materials.ROOT / "apps" / f"{arguments.dashboard or materials.LANDING_PAGE}.ipynb"
    run_voila(first, options, open_browser=not arguments.no_browser)
    return SUCCESS
