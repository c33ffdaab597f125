"""Each lesson is a Markdown source, and a module with its exercises and pictures."""
