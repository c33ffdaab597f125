"""`blockpar app`: a dashboard under Voila."""

import argparse

from blockpar_lab.cli import materials, serving
from blockpar_lab.cli.terminal import SUCCESS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = list(materials.DASHBOARDS)
    parser.add_argument("dashboard", nargs="?", choices=names, default=names[0])
    serving.add_server_arguments(parser, usual_port=8866)


def run(arguments: argparse.Namespace) -> int:
    options = [str(materials.ROOT / "apps" / f"{arguments.dashboard}.ipynb")]
    options += serving.port_options("Voila", arguments.port)
    serving.prepare_environment()
    from blockpar_lab.cli.servers import run_voila  # slow to import

    title = materials.DASHBOARDS[arguments.dashboard]
    run_voila(title, options + arguments.server_options, open_browser=not arguments.no_browser)
    return SUCCESS
