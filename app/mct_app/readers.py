"""The reader lives in `mct_engine.read`. Programs may import it from here too."""

from mct_engine.read import *  # noqa: F403
from mct_engine.read import __all__ as __all__
