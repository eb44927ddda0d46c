"""The HTTP and websocket routes, and the command line."""
