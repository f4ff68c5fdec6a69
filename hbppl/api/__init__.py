"""What a Python user calls: `read`, `fit`, `resume`, `compare` and `Result`."""
