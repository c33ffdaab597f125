"""What can be wrong with a cluster, as opposed to a program that runs on it."""


class ClusterError(RuntimeError):
    """The engines could not be started or used."""


class UnusableMpi(ClusterError):
    """MPI hangs, or would be open to the network. The message is a clause that gives the reason."""
