"""ASTERIX: plots from CAT048 and CAT001, heartbeats from CAT034 and CAT002, and tracks as CAT062."""

from jink_service.asterix.cat062 import Cat062Writer
from jink_service.asterix.recording import Recording, is_recording

__all__ = ["Cat062Writer", "Recording", "is_recording"]
