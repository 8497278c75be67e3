"""Model interfaces that come with dart-py. Each is a plugin, and uses only the public names of `dart_py`."""
