"""The data folder: a journal of frames as received, and SQLite for what is derived from them."""
