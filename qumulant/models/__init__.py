"""`Model`, the way in from Python, and where models come from: files, the catalogue and ladder operators."""
