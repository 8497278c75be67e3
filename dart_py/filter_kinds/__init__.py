"""Analysis methods. Each is registered as a plugin, through the `dart_py` entry-point group."""
