"""HiGHS in a process of its own, since its QP solver can run far past its time limit.

This file is run by its path, with a folder that holds problem.npz, and writes answer.npz there.
"""

import faulthandler
import sys
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np


def _model(given: Any) -> Any:
    model = highspy.HighsModel()
    lp, A, Q = model.lp_, model.lp_.a_matrix_, model.hessian_
    lp.num_row_, lp.num_col_, lp.col_cost_ = given["row_lower"].size, given["c"].size, given["c"]
    lp.row_lower_, lp.row_upper_ = given["row_lower"], given["row_upper"]
    lp.col_lower_, lp.col_upper_ = given["lower"], given["upper"]
    A.start_, A.index_, A.value_ = given["A_indptr"], given["A_indices"], given["A_data"]
    if given["Q_data"].size:
        Q.dim_ = lp.num_col_
        Q.start_, Q.index_, Q.value_ = given["Q_indptr"], given["Q_indices"], given["Q_data"]
    return model


def _solve(folder: Path, time_limit: float) -> None:
    given, highs = dict(np.load(folder / "problem.npz")), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    faulthandler.dump_traceback_later(time_limit, exit=True)  # also if the parent has gone
    start = time.perf_counter()
    if highs.passModel(_model(given)) != highspy.HighsStatus.kError:
        highs.run()
    seconds = time.perf_counter() - start
    faulthandler.cancel_dump_traceback_later()
    x, status = np.array(highs.getSolution().col_value), highs.getModelStatus().name
    np.savez(folder / "answer.npz", x=x, status=status, seconds=seconds)


if __name__ == "__main__":
    _solve(Path(sys.argv[1]), float(sys.argv[2]))
