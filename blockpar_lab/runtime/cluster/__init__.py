"""Real ipyparallel engines, one for each node."""

from blockpar_lab.runtime.cluster.cluster import Cluster, shared_cluster
from blockpar_lab.runtime.cluster.errors import ClusterError

__all__ = ["Cluster", "ClusterError", "shared_cluster"]
