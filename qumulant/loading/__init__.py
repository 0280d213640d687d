"""From a file, a built-in name or another library's object to a part or a model."""
