"""Feed handlers, written on the public client alone. docs/feeds.md says how to run them."""
