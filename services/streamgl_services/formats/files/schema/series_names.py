"""Names for the series of a table that has one reading or one device a row."""

from streamgl.errors import InputError, LimitError
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import name_matches
from streamgl_services.formats.files.description import shown
from streamgl_services.formats.files.schema.column_roles import PLACEHOLDER
from streamgl_services.formats.files.schema.first_pass import TablePlan
from streamgl_services.formats.files.timestamps.stamping import Series
from streamgl_services.formats.wire.naming import Namer
from streamgl_services.formats.wire.records import MAX_NAME_LENGTH, Point, UnreadableError
from streamgl_services.settings.input import InputOptions

_MAX_CLAIMS = 200_000  # names watched for collisions at one time


class SeriesNames:
    """Names a table's series as records would, so that a baseline from a file fits a topic."""

    def __init__(self, plan: TablePlan, options: InputOptions) -> None:
        roles = plan.roles
        network = () if roles.network is None else (roles.network,)
        self.columns = tuple(dict.fromkeys((*network, *plan.keys, *roles.labels.values())))
        self._plan, self._template = plan, options.sensor_name
        self._names = roles.header.names
        self._wire = Namer(InputOptions())
        self._spans: dict[tuple[str, str], dict[tuple[Series, int], tuple[int, int]]] = {}
        Namer(options)  # refuses a malformed template

    def name(self, series: Series, column: int) -> str:
        roles, cells = self._plan.roles, dict(zip(self.columns, series, strict=True))
        keys = {self._names[k]: cells[k] for k in self._plan.keys if cells[k]}
        field = self._names[column]
        if column == roles.value and keys:
            own = next(
                (name for name in reversed(keys) if name_matches(column_names.SERIES, name)), None
            )
            field = keys.pop("_field" if "_field" in keys else own or next(reversed(keys)))
        if self._template:
            owner = keys.get("_measurement") or ".".join(keys.values())
            fields = {"field": field, "sensor": field, "device": owner, "measurement": owner}
            fields |= {label: cells[k] for label, k in roles.labels.items()}
            name = PLACEHOLDER.sub(lambda found: fields[found[1]], self._template)
        elif "_measurement" in keys:
            name = self._influx_name(keys, field)
        else:
            name = ".".join([*keys.values(), field])
        if len(name) > MAX_NAME_LENGTH:
            raise LimitError(
                f"The name {shown(name)} is longer than {MAX_NAME_LENGTH} characters. "
                "Shorten it in the file, or with --sensor-name."
            )
        return name

    def claim(
        self, network: str, name: str, owner: tuple[Series, int], first: int, last: int
    ) -> None:
        """Refuse two series with one name at the same time. One after the other is allowed."""
        if len(self._spans) >= _MAX_CLAIMS:
            self._spans.clear()
        spans = self._spans.setdefault((network, name), {})
        start, end = spans.get(owner, (first, last))
        spans[owner] = start, end = min(start, first), max(end, last)
        for other, (other_start, other_end) in spans.items():
            if other != owner and start <= other_end and other_start <= end:
                both = " and ".join(
                    shown(" ".join([*s, self._names[k]])) for s, k in (other, owner)
                )
                raise InputError(
                    f"Both {both} would be named {shown(name)}. Tell them apart with "
                    "--sensor-name, in which {field} stands for the column."
                )

    def _influx_name(self, keys: dict[str, str], field: str) -> str:
        point = Point({}, measurement=keys.pop("_measurement"), tags=keys)
        try:
            return self._wire.names(point, [field], "", 0)[0]
        except UnreadableError as error:
            raise LimitError(error.detail) from None
