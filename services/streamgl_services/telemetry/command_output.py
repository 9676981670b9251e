"""What an operator's command gave rise to, for the stored history and the page alike."""

from dataclasses import dataclass

from streamgl.state.history_records import AnswerRecord
from streamgl.status import Output


@dataclass
class CommandOutput(Output):
    """``answer`` is the command's entry for the network's history."""

    answer: AnswerRecord | None = None
