"""The dashboards, each a choice of controls and panels."""
