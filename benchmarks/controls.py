"""The time from a key press on a slider to the new picture, in the explorer on QP12.

Run `python benchmarks/controls.py` on an idle computer. It opens the explorer under Voila in
Chromium. The clock runs in the page, until the last of the pictures that answer at once has loaded.
"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from chromium import Visit, chromium, settle, slider
from commands import BLOCKPAR, Command, free_port
from playwright.sync_api import Page

import blockpar_lab as bl

AIM = 200  # milliseconds
PRESSES = ["ArrowRight", "ArrowRight", "ArrowLeft", "ArrowLeft"] * 5
# For each slider, the pictures that it changes at once.
SLIDERS = {
    "Blocks": ["structure", "convergence", "timeline"],
    "ω": ["convergence", "timeline"],
    "Timeline from iteration": ["timeline"],
}
STOPWATCH = """names => {
    const once = (target, event) => new Promise(done =>
        target.addEventListener(event, () => done(performance.now()), {once: true, capture: true}));
    const loads = names.map(name => once(document.querySelector(`.blockpar-${name} img`), "load"));
    window.elapsed = Promise.all([once(document, "keydown"), ...loads])
        .then(([pressed, ...loaded]) => Math.max(...loaded) - pressed);
}"""


def response_times(page: Page, label: str) -> list[float]:
    """The sweeps of one press are still running at the next, as they are for a real user."""
    times = []
    for key in PRESSES:
        page.evaluate(STOPWATCH, SLIDERS[label])
        slider(page, label).press(key)
        times.append(page.evaluate("window.elapsed"))
        page.wait_for_timeout(300)
    return times


def solve_time() -> float:
    problem, times = bl.example("QP12"), []
    for _ in range(9):
        began = time.perf_counter()
        bl.solve(problem, blocks=8, as_published=True)
        times.append(1e3 * (time.perf_counter() - began))
    return statistics.median(times)


def main() -> None:
    solve = solve_time()
    print(f"one solve alone: {solve:.0f} ms; aim: {AIM} ms")
    with Command(*BLOCKPAR, "app", "--no-browser", "--port", free_port()) as server:
        address = server.address()
        with chromium() as browser, Visit(browser, address) as visit:
            settle(visit.page)
            for label in SLIDERS:
                times = response_times(visit.page, label)
                middle = statistics.median(times)
                print(
                    f"{label}: median {middle:.0f} ms ({middle / solve:.1f} solves), "
                    f"from {min(times):.0f} to {max(times):.0f} ms in {len(times)} presses"
                )


if __name__ == "__main__":
    main()
