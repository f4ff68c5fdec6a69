"""One module for each way in which a study is laid out in a file."""
