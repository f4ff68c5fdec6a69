"""What a Python user calls: `fit`, `resume`, `compare` and `Result`."""
