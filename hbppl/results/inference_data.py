"""The path by which `api/result.py` imports `to_inference_data`."""

from hbppl.results.estimates import to_inference_data

__all__ = ["to_inference_data"]
