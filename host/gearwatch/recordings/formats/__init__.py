"""One module for each file format. Its `read` gives the file's `Contents`."""
