"""The little that is stored of a network so that a command can be checked before it is sent."""

from collections.abc import Iterable

from msgspec import Struct, structs

from streamgl.config import MonitorConfig, Mute
from streamgl.detect.alerts.mutes import MuteSchedule
from streamgl.status import NetworkStatus
from streamgl_services.runtime.operator_commands import Command

_HOUR_NS = 3600 * 10**9


class Overview(Struct, frozen=True):
    """``sensors`` is empty and ``timed`` is None until the network has had a sample."""

    sensors: tuple[str, ...] = ()
    timed: bool | None = None
    reached_ns: int | None = None  # its last reading's hour, so that this seldom changes
    alerting: bool = False  # an alert is open, perhaps a muted one that has no incident
    open_incidents: tuple[str, ...] = ()
    acceptable_incidents: tuple[str, ...] = ()
    mutes: tuple[Mute, ...] = ()  # given by command, and in force or still to come
    configured_mutes: tuple[Mute, ...] = ()

    @classmethod
    def of(
        cls, status: NetworkStatus, acceptable: Iterable[str], config: MonitorConfig
    ) -> "Overview":
        return cls(
            sensors=tuple(sensor.name for sensor in status.sensors),
            timed=None if status.last_sample is None else status.last_time_ns is not None,
            reached_ns=status.last_time_ns and status.last_time_ns // _HOUR_NS * _HOUR_NS,
            alerting=bool(status.alerts),
            open_incidents=tuple(str(e.incident) for e in status.alerts if e.type == "incident"),
            acceptable_incidents=tuple(acceptable),
            mutes=tuple(mute for mute in status.mutes if mute not in config.mutes),
            configured_mutes=tuple(mute for mute in status.mutes if mute in config.mutes),
        )

    @property
    def names(self) -> list[str]:
        """With the mutes' globs, as a sensor that was muted from the start is not known yet."""
        mutes = self.mutes + self.configured_mutes
        return [*self.sensors, *(glob for mute in mutes for glob in mute.sensors)]

    def after(self, waiting: Iterable[Command]) -> "Overview":
        """With the mutes as they will be once the monitor has taken these commands."""
        schedule = MuteSchedule(())
        for mute in self.mutes:
            schedule.add(mute)
        for command in waiting:
            if command.mute:
                schedule.add(command.mute)
            elif command.unmute:
                schedule.remove(command.unmute, self.sensors)
        return structs.replace(self, mutes=schedule.commanded)
