"""Internal: from raw readings to conditioned samples on a regular grid."""
