"""Correcting published closes: calculating the past again, and handing the result to the leader."""
