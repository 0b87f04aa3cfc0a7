"""The encoder for each kind of data."""

from mct_engine.encoding.base import Encoder
from mct_engine.encoding.points.encoder import PointEncoder
from mct_engine.encoding.tokens.encoder import TokenEncoder

ENCODERS: dict[str, type[Encoder]] = {"points": PointEncoder, "tokens": TokenEncoder}
