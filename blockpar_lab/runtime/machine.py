"""Models of parallel computers, for the simulator's clock."""

from dataclasses import dataclass

from blockpar_lab._validate import non_negative_number, positive_number


@dataclass(frozen=True)
class Machine:
    """Work takes flops ÷ speed, and a message takes latency + bytes ÷ bandwidth.

    A node has one port: a message keeps the sender busy for that long, and the receiver too.

    >>> Machine("toy", speed=1e6, latency=0.5, bandwidth=100).message_time(50)
    1.0
    """

    name: str
    speed: float  # flops per second, as sustained on sparse products
    latency: float  # seconds
    bandwidth: float  # bytes per second

    def __post_init__(self) -> None:
        positive_number("speed", self.speed)
        non_negative_number("latency", self.latency)
        positive_number("bandwidth", self.bandwidth)

    def message_time(self, nbytes: int) -> float:
        return self.latency + nbytes / self.bandwidth


# docs/runtime.md says where these numbers come from.
MACHINES = {
    "modern": Machine("modern cluster", speed=2e9, latency=2e-6, bandwidth=12.5e9),
    "cm5": Machine("CM-5", speed=1e6, latency=86e-6, bandwidth=3e6),
}
