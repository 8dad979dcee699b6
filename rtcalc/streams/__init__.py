"""Redis: keys, wire formats, connections, the embedded server and the client."""
