"""Pictures of studies, which are made of many runs."""
