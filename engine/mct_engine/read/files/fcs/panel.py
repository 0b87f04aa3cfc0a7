"""A file's panel: what its channels are called, which are markers, and how panels match."""

import re
from collections import Counter
from collections.abc import Sequence

from mct_engine.read.files.fcs.file import Channel


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


TIME, SCATTER, RECORD = "time", "scatter", "a record of the instrument or of an analysis"
UNNAMED = "no marker is named"
_UNSTAINED = {
    TIME: _word(r"^time|^hdr-t"),
    SCATTER: _word(r"v?(fsc|ssc|bsc)[ahw]?|^[fs]s|scatter"),
    RECORD: _word(
        r"^hdr|^(event|cell|file|sample)[ _]?(length|#|num|number|count|id|info)"
        r"|^(offset|residual|center|amplitude|(trigger )?(pulse )?width)$"
        r"|(bead|separation|mahalanobis)_?dist|(t-?|opt-?)sne|umap|flowsom|phenograph|^cluster"
    ),
}
_OTHER_STAINS = {
    "a barcode": _word(r"bc|barcodes?|barcoding"),
    "DNA": _word(r"dna(?!-pk)|intercalator|hoechst|ir19[13](d[id])?|19[13]ir"),
    "viability": _word(
        r"viab[a-z]*|live|dead|livedead|l[/_-]?d|cisplatin|zombie[a-z]*|7-?aad|dapi|^pi(?!\d)|fv[ds]"
    ),
    "empty, or beads": _word(r"empty|blank|unused|beads?|eq|bckg|background"),
}
_MASS = r"(?:[89]\d|1\d\d|20\d)"
# Nd142, 142Nd, Nd142Di and (Nd142)Dd, but not CD142.
_ISOTOPE = re.compile(
    rf"(?<![A-Za-z\d])\(?(?:[A-Z][a-z]?{_MASS}|{_MASS}[A-Z][a-z]?)\)?(?:D[id])?(?![A-Za-z\d])"
)
_PULSE = re.compile(r"(.+)[-_ ](A|H|W|Area|Height|Width)", re.IGNORECASE)


class Panel:
    """`names` are the channels' columns; `reasons` say why each is no marker, or are None."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels = channels
        self.reasons = [_reason(channel) for channel in channels]
        stained = [
            c for c, why in zip(channels, self.reasons, strict=True) if why not in _UNSTAINED
        ]
        metals = sum(bool(_ISOTOPE.search(f"{c.name} {c.marker}")) for c in stained)
        self.is_mass = 2 * metals > len(stained)
        self._keep_one_measure_of_each_pulse()
        self.names_markers = any(self._has_marker(at) for at in self.markers)
        for at in self.markers if self.names_markers else ():
            self.reasons[at] = None if self._has_marker(at) else UNNAMED
        self.names = self._distinct_names()
        self._by_channel = {_key(channel.name): at for at, channel in enumerate(channels)}
        self._by_marker: dict[str, list[int]] = {}
        for at, channel in enumerate(channels):
            self._by_marker.setdefault(_key(channel.marker or channel.name), []).append(at)

    @property
    def markers(self) -> list[int]:
        return [at for at, reason in enumerate(self.reasons) if reason is None]

    def is_stained(self, at: int) -> bool:
        return self.reasons[at] not in _UNSTAINED

    def find(self, name: str) -> int | None:
        """The channel that a user means, by its column, its own name or its marker."""
        if name in self.names:
            return self.names.index(name)
        return self._by_channel.get(_key(name), self._only_one_for(name))

    def match(self, channel: str, marker: str | None) -> int | None:
        """The channel that measures here what this one does in another file."""
        at = self._by_channel.get(_key(channel))
        if not marker:
            return self._only_one_for(channel) if at is None else at
        if at in self._by_marker.get(_key(marker), ()):
            return at
        if at is not None and not (self.names_markers and self.is_stained(at)):
            return at
        return self._only_one_for(marker)

    def _only_one_for(self, marker: str) -> int | None:
        found = self._by_marker.get(_key(marker), [])
        found = [at for at in found if self.reasons[at] is None] or found
        return found[0] if len(found) == 1 else None

    def _has_marker(self, at: int) -> bool:
        marker = self.channels[at].marker
        return any(map(str.isalnum, _ISOTOPE.sub("", marker) if self.is_mass else marker))

    def _keep_one_measure_of_each_pulse(self) -> None:
        """Area, height and width tell of one stain. The area counts, unless it has no marker."""
        detectors: dict[str, list[tuple[bool, str, int]]] = {}
        for at, channel in enumerate(self.channels):
            if self.is_stained(at) and (pulse := _PULSE.fullmatch(channel.name)):
                rank = not channel.marker, pulse[2].upper(), at
                detectors.setdefault(pulse[1], []).append(rank)
        for measures in detectors.values():
            for *_, at in sorted(measures)[1:]:
                self.reasons[at] = self.reasons[at] or "a second measure of one detector's pulse"

    def _distinct_names(self) -> list[str]:
        labels = [channel.marker or channel.name for channel in self.channels]
        everywhere, in_markers = Counter(labels), Counter(labels[at] for at in self.markers)
        names: dict[str, None] = {}
        for at, (label, channel) in enumerate(zip(labels, self.channels, strict=True)):
            is_own = (everywhere if self.reasons[at] else in_markers)[label] == 1
            name = label if is_own or not channel.marker else f"{label} ({channel.name})"
            while name in names:
                name = f"{name} ({at + 1})"
            names[name] = None
        return list(names)


def _reason(channel: Channel) -> str | None:
    for reason, pattern in _UNSTAINED.items():
        if pattern.search(channel.name) or pattern.search(channel.marker):
            return reason
    # A detector called DAPI may hold any marker.
    label = channel.marker or channel.name
    return next((why for why, pattern in _OTHER_STAINS.items() if pattern.search(label)), None)


def _key(name: str) -> str:
    """`HLA-DR`, `HLA_DR` and `hladr` are one marker."""
    return re.sub(r"[\s_]+|-(?=\w)", "", name.casefold())
