"""A simulated market that drives a real worker through the real streams."""
