"""Configuration files, messages, file formats, the Redis store and the worker. Nothing here is public."""
