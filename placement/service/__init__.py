"""The HTTP service: a thin shell over the Python API, with a job store and worker processes."""
