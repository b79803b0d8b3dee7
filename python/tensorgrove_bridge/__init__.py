"""The Python side of environments that tensorgrove runs in other processes."""
