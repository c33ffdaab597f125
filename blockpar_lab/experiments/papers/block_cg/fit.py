"""Where the speed and the bandwidth of our CM-5 come from."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from blockpar_lab._types import Vector
from blockpar_lab.experiments.papers.block_cg.published import TABLE_3
from blockpar_lab.experiments.papers.block_cg.runs import BlockCgCase
from blockpar_lab.runtime import Machine, Span
from blockpar_lab.runtime.trace import replay


def fit_cm5(seeds: int = 5) -> Machine:
    """Fit the speed and the bandwidth of the CM-5 to the four total times of Table 3.

    seeds  how many random problems go into each mean time

    Returns the `Machine` that fits the logarithms of the times best, by least squares. Its latency
    is not fitted.
    """
    # The order of a synchronous run does not depend on the machine, so one trace serves for all.
    cases = [[BlockCgCase("QP17", w, seed=seed) for seed in range(seeds)] for w in TABLE_3]
    traces = [[case.run().trace for case in row] for row in cases]
    published = [times[0] for times in TABLE_3.values()]

    def machine(logs: Vector) -> Machine:
        return replace(Machine.named("cm5"), speed=np.exp(logs[0]), bandwidth=np.exp(logs[1]))

    def errors(logs: Vector) -> Vector:
        model = machine(logs)

        def duration(span: Span) -> float:
            if span.kind == "work":
                return model.work_time(span.node, span.flops)
            return model.message_time(span.nbytes)

        times = [[replay(trace, duration).iterations[-1].time for trace in row] for row in traces]
        return np.log(np.mean(times, axis=1) / published)

    return machine(least_squares(errors, np.log([1e6, 1e6]), diff_step=1e-5).x)
