"""The live worker: it drives the engine from Redis streams, and commits what comes out."""
