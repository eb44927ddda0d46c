"""ASTERIX: plots from CAT048 and CAT001, heartbeats from CAT034 and CAT002, and tracks as CAT062."""

from jink_service.asterix.cat062 import Cat062Writer as Cat062Writer
from jink_service.asterix.recording import Recording as Recording
from jink_service.asterix.recording import is_recording as is_recording
