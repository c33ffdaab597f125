"""The time from a key press on a slider to the new picture, in the explorer on QP12.

Run `python benchmarks/controls.py` on an idle computer. It opens the explorer under Voila in
Chromium. The clock runs in the page, until the last of the pictures that answer at once has loaded.
"""

import statistics
import sys
import time
from collections import defaultdict
from itertools import chain
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from chromium import Visit, chromium, settle, slider
from commands import BLOCKPAR, Command, free_port
from playwright.sync_api import Page

import blockpar_lab as bl

AIM = 200  # milliseconds
# Two steps to each side of where the slider starts.
PRESSES = (["ArrowRight"] * 2 + ["ArrowLeft"] * 4 + ["ArrowRight"] * 2) * 3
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


def response_times(
    page: Page, label: str, first_press: bool
) -> dict[tuple[float, str], list[float]]:
    """By the value reached and how its run ended. Sweeps are still running at each press."""
    times = defaultdict(list)
    for number, key in enumerate(PRESSES):
        if first_press:  # after another control has moved, the run cannot have been foreseen
            page.get_by_label("Machine").select_option(index=number % 2)
            page.wait_for_timeout(1200)
        page.evaluate(STOPWATCH, SLIDERS[label])
        slider(page, label).press(key)
        elapsed = page.evaluate("window.elapsed")
        page.wait_for_timeout(800)
        value = page.locator(".widget-slider", has_text=label).locator(".widget-readout")
        ending = page.locator(".blockpar-status").inner_text().split(",")[0].strip()
        times[float(value.inner_text()), ending].append(elapsed)
    return times


def solve_time() -> float:
    problem, times = bl.example("QP12"), []
    for _ in range(9):
        began = time.perf_counter()
        bl.solve(problem, blocks=8, as_published=True)
        times.append(1e3 * (time.perf_counter() - began))
    return statistics.median(times)


def report(label: str, times: dict[tuple[float, str], list[float]], solve: float) -> None:
    overall = statistics.median(chain(*times.values()))
    print(f"{label}: median {overall:.0f} ms, or {overall / solve:.1f} solves")
    for (value, ending), own in sorted(times.items()):
        spread = f"{min(own):.0f} to {max(own):.0f}"
        print(f"  {value:>5g}: {statistics.median(own):4.0f} ms ({spread})  {ending}")


def main() -> None:
    solve = solve_time()
    print(f"one solve alone: {solve:.0f} ms; aim: {AIM} ms")
    with Command(*BLOCKPAR, "app", "--no-browser", "--port", free_port()) as server:
        address = server.address()
        with chromium() as browser, Visit(browser, address) as visit:
            settle(visit.page)
            for _ in range(2):  # make room on the left
                slider(visit.page, "Timeline").press("ArrowRight")
                visit.page.wait_for_timeout(1000)
            for label in SLIDERS:
                report(f"{label}, stepping", response_times(visit.page, label, False), solve)
            for label in ("Blocks", "ω"):
                report(f"{label}, first press", response_times(visit.page, label, True), solve)


if __name__ == "__main__":
    main()
