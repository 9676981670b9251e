"""The stored format: its records, their bytes and the migrations."""
