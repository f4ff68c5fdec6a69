"""The market simulator: what share a product would get, and how sure that is."""
