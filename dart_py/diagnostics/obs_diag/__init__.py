"""The statistics of DART's `obs_diag`: by type, time, level and region."""
