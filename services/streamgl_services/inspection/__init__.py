"""What is understood of a file or a topic, before anyone waits for a baseline."""

from streamgl_services.inspection.gather import inspect_file, inspect_records
from streamgl_services.inspection.render import render_json, render_text
from streamgl_services.inspection.results import Inspection

__all__ = ["Inspection", "inspect_file", "inspect_records", "render_json", "render_text"]
