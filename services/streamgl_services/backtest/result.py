"""The result of a whole file, and the wording of its numbers."""

from dataclasses import dataclass, field
from functools import cached_property

from streamgl.backtesting.fleet import NetworkGroup, network_groups
from streamgl.backtesting.records import as_setting
from streamgl.backtesting.study import Study
from streamgl.backtesting.suggestions import Suggestion
from streamgl_services.settings import Settings
from streamgl_services.text.display import counted, spoken


@dataclass
class FileBacktest:
    """By network. ``untested`` holds the reasons, and ``labels`` is the option's value."""

    settings: Settings
    labels: str | None
    studies: dict[str, Study] = field(default_factory=dict)
    untested: dict[str, str] = field(default_factory=dict)

    @cached_property
    def groups(self) -> list[NetworkGroup]:
        return network_groups(self.studies)

    @property
    def is_fleet(self) -> bool:
        return len(self.studies) + len(self.untested) > 1


def rate_unit(study: Study) -> str:
    return "a month" if study.extent.period_ns else "in 10,000 samples"


def setting(suggestion: Suggestion) -> str:
    where = f" on {suggestion.sensor}" * bool(suggestion.sensor)
    return f"{suggestion.key} = {as_setting(suggestion.value)}{where}"


def span(samples: float, study: Study) -> str:
    length = study.extent.length(round(samples))
    return counted(length, "sample") if isinstance(length, int) else spoken(length)


def delay(samples: float | None, study: Study) -> str:
    if not samples:
        return "" if samples is None else "at once"
    return span(abs(samples), study) + " early" * (samples < 0)
