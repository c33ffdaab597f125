"""Panels: each is a picture that follows the controls, and the data behind it."""
