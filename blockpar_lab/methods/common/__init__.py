"""What the methods that split a dual into blocks of rows, block-cg and sor, have in common."""
