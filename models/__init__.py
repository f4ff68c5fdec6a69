"""NumPyro programs to read, copy and edit. `hbppl model` lists them, and copies one out."""
