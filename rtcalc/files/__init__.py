"""Reading what users have, and writing what they get."""
