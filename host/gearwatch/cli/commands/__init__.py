"""Each module here adds its commands with `register(app)`, and imports nothing slow until one of them runs."""
