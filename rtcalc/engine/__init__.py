"""The calculation: a synchronous state machine that reads no clock, file or socket."""
