"""The files that users bring and get back: namelists, observation sequences, netCDF ensembles."""
