"""Each lesson is a Markdown source, and a module with its exercises and pictures.

The module ends by naming its exercises to `offer_solutions`.
"""
