"""Names for a table's series, which are those that records with the same fields would get."""

from streamgl.errors import InputError
from streamgl_services.formats.files.schema.survey import TablePlan
from streamgl_services.formats.files.timestamps.stamping import Series
from streamgl_services.formats.roles import series_name
from streamgl_services.formats.wire.naming import MAX_CLAIMS, Namer
from streamgl_services.formats.wire.records import Point, UnreadableError
from streamgl_services.text.display import shown


class SeriesNames:
    """A ``Series`` holds a row's cells in ``columns``."""

    def __init__(self, plan: TablePlan) -> None:
        self._layout, self._roles = plan.layout, plan.roles
        self.columns = tuple(dict.fromkeys((*plan.layout.given, *plan.keys)))
        self._headings, self._namer = plan.layout.header.names, Namer(plan.layout.options)
        self._spans: dict[tuple[str, str], dict[Series, tuple[int, int]]] = {}

    def name(self, network: str, series: Series, column: int) -> str:
        cells = {self._headings[k]: cell for k, cell in zip(self.columns, series, strict=True)}
        owners = {key: cells[key] for key in self._roles.owners if cells[key]}
        labels = {label: cells[self._headings[k]] for label, k in self._layout.labels.items()}
        point = Point({}, labels=labels, device=".".join(owners.values()))
        field = series_name([cells[key] for key in self._roles.series]) or self._headings[column]
        if "_measurement" in cells and "_field" in cells:  # as InfluxDB exports it
            tags = {
                key: cells[key] for key in (*self._roles.owners, *self._roles.series) if cells[key]
            }
            field = tags.pop("_field", field)
            point = Point({}, labels=labels, measurement=tags.pop("_measurement", ""), tags=tags)
        try:
            return self._namer.spelled(point, [field], network)[0]
        except UnreadableError as error:
            raise InputError(error.detail) from None

    def claim(self, network: str, name: str, owner: Series, first: int, last: int) -> None:
        """Refuse two series with one name at the same time. One after the other is allowed."""
        if len(self._spans) >= MAX_CLAIMS:
            self._spans.clear()
        spans = self._spans.setdefault((network, name), {})
        start, end = spans.get(owner, (first, last))
        spans[owner] = start, end = min(start, first), max(end, last)
        for other, (other_start, other_end) in spans.items():
            if other != owner and start <= other_end and other_start <= end:
                raise InputError(
                    f"Both {shown(' '.join(other))} and {shown(' '.join(owner))} would be named "
                    f"{shown(name)}. Tell them apart with --sensor-name, in which {{field}} "
                    "stands for the column."
                )
