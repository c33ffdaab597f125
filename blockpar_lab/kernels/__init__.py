"""Short compiled loops. The solvers' have twins in `plain.py`: plainer, and tested to agree."""
