"""Pictures of problems: their structure, and the solutions of the examples."""
