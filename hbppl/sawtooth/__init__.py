"""Sawtooth's files, written from a result and read into one."""
