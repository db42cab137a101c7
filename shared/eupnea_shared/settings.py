"""What a pipeline reads and runs."""

from eupnea_shared.channels import SPECTRUM, SPO2, wired
from eupnea_shared.units import ABDOMEN, FLOW, PRESSURE, SOUND, THORAX

_BELT = THORAX | ABDOMEN

# Each method's module and class, and the channels that it needs: any of the first set, and all
# of the second. Methods step in this order.
METHODS = (
    ("peaks", "Peaks", _BELT, 0),
    ("breathfinder", "BreathFinder", _BELT, 0),
    ("inflection", "Inflection", _BELT | FLOW | PRESSURE, 0),
    ("ord", "Ord", _BELT, _BELT),
    ("cmw", "Cmw", SOUND, 0),
    ("oximetry", "Oximetry", SPO2, 0),
    ("snore", "Snore", SPECTRUM, 0),
    ("score", "Score", _BELT | FLOW, 0),
)


class Settings:
    """What a Pipeline reads and runs.

    Parameters
    ----------
    channels
        A sum of the bits in `units` and `channels`, such as `THORAX | SPO2`.
    methods
        Their names. By default, all that the channels allow.
    parameters
        For each method, overrides of its module's `PARAMETERS`, in thousandths of the unit in the
        name: `{"score": {"shortest_s": 12_000}}`.
    inverted
        The bits of the channels that read downward as the sleeper breathes in.
    """

    def __init__(
        self,
        channels: int = THORAX | ABDOMEN | SOUND,
        methods: "list[str] | tuple[str, ...] | None" = None,
        parameters: "dict[str, dict[str, int]] | None" = None,
        inverted: int = 0,
    ) -> None:
        taken: "dict[int, str]" = {}
        for channel in wired(channels):
            name, other = channel[0], taken.setdefault(channel[2], channel[0])
            if other != name:
                raise ValueError(f"{other} and {name} share one input: choose one")
        possible = [m[0] for m in METHODS if channels & m[2] and channels & m[3] == m[3]]
        for name in methods or ():
            if name not in possible:
                raise ValueError(f"{name} is not a method that these channels allow")
        self.channels = channels
        self.methods = [name for name in possible if methods is None or name in methods]
        self.parameters = parameters or {}
        self.inverted = inverted
