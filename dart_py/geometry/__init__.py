"""Locations, distances, neighbour search and localization."""
