"""The parts of any dashboard: controls, links, pictures and background tasks."""
