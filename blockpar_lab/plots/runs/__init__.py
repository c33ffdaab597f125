"""Pictures of single runs."""
