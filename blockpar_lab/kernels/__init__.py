"""Short compiled loops. Each has a twin in `plain.py`, easier to read and tested to agree."""
