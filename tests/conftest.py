import os
import signal

from hypothesis import Phase, settings

# Two test processes share two cores. BLAS threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Most tests draw a seed, and a smaller seed is no simpler: shrinking would only take minutes.
PHASES = [Phase.explicit, Phase.generate]
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, phases=PHASES)
settings.load_profile("seeded")


def pytest_configure():
    # A shell starts background jobs with Ctrl-C ignored, and the commands under test inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run whole collections and tables")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("full")])
        items[:] = [item for item in items if not item.get_closest_marker("full")]
