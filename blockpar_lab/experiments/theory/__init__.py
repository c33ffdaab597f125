"""Studies that belong to the theory of one method. Generic studies reach them by key."""
