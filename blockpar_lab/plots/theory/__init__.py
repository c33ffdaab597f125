"""Pictures that belong to the theory of one method."""
