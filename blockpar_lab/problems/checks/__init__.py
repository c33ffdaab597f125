"""The checks that grant "converged", "infeasible" and "unbounded"."""
