"""Messages, the engine, the Faust worker and the Redis store."""
