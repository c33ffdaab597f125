"""The linear algebra that the checks of equations share with the methods."""
