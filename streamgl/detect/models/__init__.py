"""The models of single sensors. `edges` holds the model of a window's graph."""

from streamgl.detect.models.dead import RestModel, SilentModel, StuckModel
from streamgl.detect.models.extremes import ExtremesModel
from streamgl.detect.models.peers import PeersModel
from streamgl.detect.models.protocol import AnyModel
from streamgl.detect.models.sudden import SuddenModel

# The first gives every fault its size, and the second how fast a sensor may wander by itself.
MODELS: list[AnyModel] = [
    PeersModel(),
    SuddenModel(),
    ExtremesModel(),
    StuckModel(),
    RestModel(),
    SilentModel(),
]
LEVEL, STEP, FAR = range(3)
