"""Events, records and definitions: plain data shared by every layer."""
