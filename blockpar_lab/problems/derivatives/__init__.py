"""What a check and a method can measure of a function: its noise, its scales and its slopes."""
