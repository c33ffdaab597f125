"""A package, so that the engines which these tests share stop when the last of them ends."""
