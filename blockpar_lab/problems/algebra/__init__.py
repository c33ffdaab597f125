"""The linear algebra that the checks share with the methods."""
