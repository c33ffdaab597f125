"""The drawing machinery, which knows nothing of optimisation."""
