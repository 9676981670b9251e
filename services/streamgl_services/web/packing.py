"""Numbers for the page's JSON. Long arrays are base64 of little-endian floats."""

import base64
import math
from typing import Any

from numpy.typing import NDArray

from streamgl_services.telemetry.alert_log import Coherence
from streamgl_services.telemetry.downsampling import Rows


def rounded(value: float | None) -> float | None:
    return float(f"{value:.4g}") if value is not None and math.isfinite(value) else None


def coherence_view(coherence: Coherence) -> dict[str, Any]:
    curves = {name: getattr(coherence, name) for name in ("frequencies", "now", "baseline")}
    lists = {name: [rounded(value) for value in curve.tolist()] for name, curve in curves.items()}
    return {"sample": coherence.sample, **lists}


def table_view(rows: Rows[Any]) -> dict[str, Any]:
    """Samples take 64 bits. Each column is (channels, rows), in 32 bits."""
    columns = [[key, _packed(rows.cells[:, :, at].T, "<f4")] for at, key in enumerate(rows.keys)]
    samples = _packed(rows.samples, "<f8") if columns else ""
    return {"samples": samples, "stride": rows.stride, "columns": columns}


def _packed(array: NDArray[Any], kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()
