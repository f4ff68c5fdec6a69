import contextlib


@contextlib.contextmanager
def joined(machines, out):
    yield True
