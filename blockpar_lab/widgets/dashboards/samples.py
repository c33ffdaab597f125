"""Models to try on the upload page, for a visitor who has no file."""

from collections.abc import Callable
from typing import NamedTuple

from blockpar_lab.problems import Problem, example, scrambled, staircase
from blockpar_lab.widgets.core.header import Preset


class Sample(NamedTuple):
    make: Callable[[], Problem]
    code: str


SAMPLES = {
    "staircase": Sample(
        lambda: scrambled(staircase(8, 96, 100, row_entries=48)),
        "bl.scrambled(bl.staircase(8, 96, 100, row_entries=48))",
    ),
    "QP22": Sample(lambda: scrambled(example("QP22")), 'bl.scrambled(bl.example("QP22"))'),
    "edge": Sample(lambda: example("edge"), 'bl.example("edge")'),
}
PRESETS = (
    Preset(
        "A shuffled staircase",
        "model=staircase&blocks=bandwidth",
        "A bandwidth ordering brings the stairs back.",
    ),
    Preset(
        "The paper's QP22, shuffled",
        "model=QP22&blocks=coupling",
        "Once the coupling rows are set aside, the rest falls into blocks.",
    ),
    Preset(
        "Too small to split",
        "model=edge",
        "With three rows, any message costs more than it saves.",
    ),
)
