"""Methods made of a user's function by `@method`. The lab scores them, and stops them."""
