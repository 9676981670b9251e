"""What a model of single sensors is. It yields residuals, and decides nothing."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.learning.memory import Habits, Past
from streamgl.state.stored import Value

DIVERGED, OUT_OF_RANGE = "sensor.diverged", "sensor.out_of_range"
STUCK, SILENT = DEAD = "sensor.stuck", "sensor.silent"

Parameters = TypeVar("Parameters", bound=Value)


class Rows(NamedTuple):
    """The next rows, prepared. Arrays are (n, p), but for the features.

    ``fresh`` holds the readings that are news: a repeat of a sensor that should have moved is NaN.
    ``age`` is how many rows old a sensor's last news is, and infinite if it cannot be a peer.
    ``moves`` and ``speaks`` are the chances that it does so, in this state of the plant, and
    ``resting`` marks a value at which it may stay. Only the ``sensors`` listed need a residual.
    """

    features: Floats
    fresh: Floats
    age: Floats
    moves: Floats
    speaks: Floats
    resting: Mask
    novelty: Floats
    habits: Habits
    sensors: Ints


class Model(ABC, Generic[Parameters]):
    """Parameters are a stored record of arrays, each with a row for every sensor.

    A ``charted`` model's residuals are divided by its errors in similar past states, and go into
    control charts. Any other model's are held to their limit as they are. No limit is under
    ``least``, and ``tail`` says how quickly rare residuals grow: see `limits`.
    """

    name: ClassVar[str]
    record: ClassVar[type[Value]]
    alert: ClassVar[str] = DIVERGED
    charted: ClassVar[bool] = True
    least: ClassVar[float] = 0.0
    tail: ClassVar[float] = 0.07
    width: ClassVar[int] = 0  # The running state has so many numbers a sensor, at first zeros.

    @abstractmethod
    def fit(
        self, past: Past, sensors: Ints, earlier: Parameters | None
    ) -> tuple[Parameters, Floats | None]:
        """Parameters for these sensors, in their order, and if charted their held-out errors.

        The errors are (past rows, sensors), NaN where unknown. ``earlier`` has all sensors' last
        parameters, if what was costly to choose may be kept.
        """

    @abstractmethod
    def step(self, parameters: Parameters, state: Floats, rows: Rows, scale: Floats) -> Floats:
        """The residuals (n, p), NaN where there is none. It updates ``state``.

        ``scale`` holds the usual errors. The model may widen it where it is less sure than usual.
        """

    def peers(self, parameters: Parameters) -> Ints:
        """The sensors that each one is compared with, as (p, any), padded with -1."""
        return np.empty((len(getattr(parameters, parameters.__struct_fields__[0])), 0), np.int64)


AnyModel = Model[Any]
