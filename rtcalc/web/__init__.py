"""The HTTP API and the console. They read a book from Redis, and ask nothing of its worker."""
