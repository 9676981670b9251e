"""Records in the formats that collectors send, and the native one that streamgl writes."""

from streamgl_services.formats.wire.decoder import RecordDecoder, detect_format
from streamgl_services.formats.wire.native import encode_readings
from streamgl_services.formats.wire.records import REASONS, Decoded, Record, Rejection

__all__ = [
    "REASONS",
    "Decoded",
    "Record",
    "RecordDecoder",
    "Rejection",
    "detect_format",
    "encode_readings",
]
