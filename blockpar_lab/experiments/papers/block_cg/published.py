"""The numbers of Yamakawa and Fukushima (1996). Times are seconds on their CM-5."""

from typing import NamedTuple


class QpSize(NamedTuple):
    blocks: int  # Q; the coupling rows of a block-angular problem come on top
    block_rows: int
    block_columns: int
    density: float  # of a block, in per cent
    rows: int
    columns: int


TABLE_1 = {
    "QP11": QpSize(4, 128, 554, 11.55, 512, 2048),
    "QP12": QpSize(8, 128, 561, 11.41, 1024, 4096),
    "QP13": QpSize(16, 128, 564, 11.35, 2048, 8192),
    "QP14": QpSize(2, 256, 1138, 2.812, 512, 2048),
    "QP15": QpSize(4, 256, 1204, 2.658, 1024, 4096),
    "QP16": QpSize(8, 256, 1241, 2.579, 2048, 8192),
    "QP17": QpSize(16, 256, 1264, 2.538, 4096, 16384),
}

# QP12, by inner rule and workers: major iterations, inner iterations, time.
TABLE_2 = {
    ("decreasing", 2): (19.2, 124.0, 30.74),
    ("decreasing", 8): (27.0, 510.6, 13.88),
    ("fixed", 2): (18.6, 569.2, 107.11),
    ("fixed", 8): (27.2, 2349.6, 41.21),
}

# QP17, by workers: total, the master's x, the slowest worker's work, and the rest.
TABLE_3 = {
    2: (91.69, 0.09, 78.71, 12.89),
    4: (53.81, 0.21, 40.62, 12.98),
    8: (37.57, 0.39, 20.52, 16.66),
    16: (46.66, 0.78, 12.44, 33.44),
}

TABLE_4 = {
    "QP21": QpSize(3, 128, 512, 12.5, 896, 1536),
    "QP22": QpSize(7, 128, 512, 12.5, 1408, 3584),
    "QP23": QpSize(15, 128, 512, 12.5, 2432, 7680),
    "QP24": QpSize(3, 256, 1024, 3.125, 1792, 3072),
    "QP25": QpSize(7, 256, 1024, 3.125, 2816, 7168),
    "QP26": QpSize(15, 256, 1024, 3.125, 4684, 15360),
}

# The efficiency e_p, by problem and workers.
TABLE_5 = {
    "QP24": {2: 0.5645, 4: 0.5383},
    "QP25": {2: 0.7990, 4: 0.8853, 8: 0.7625},
    "QP26": {2: 1.381, 4: 1.465, 8: 1.299, 16: 0.6777},
}
