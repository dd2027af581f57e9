"""`gearwatch pack` and `unpack`: lossless arithmetic coding of images and other files. See docs/pack.md."""
