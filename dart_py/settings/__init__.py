"""The namelist groups that the framework reads. Plugins declare their own."""
