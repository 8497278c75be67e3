"""DART's observation sequence files, ASCII and binary."""

from dart_py.formats.obs_seq.metadata import MetadataLayout
from dart_py.formats.obs_seq.reading import read_obs_seq
from dart_py.formats.obs_seq.sequence import ObsSequence

__all__ = ["MetadataLayout", "ObsSequence", "read_obs_seq"]
