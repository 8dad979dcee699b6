"""A book's past on disk: writing it, trimming Redis behind it, and calculating it again."""
