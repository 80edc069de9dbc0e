"""The questions of a stress test. Each is answered for both states."""
