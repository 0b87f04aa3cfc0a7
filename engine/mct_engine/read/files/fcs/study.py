"""FCS files as one table: a row an event, a column a channel, and each file a group."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pyarrow as pa

from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, check_expanded, listing, quote
from mct_engine.read.files.fcs.file import FcsFile
from mct_engine.read.files.fcs.panel import TIME, UNNAMED, Panel
from mct_engine.read.files.fcs.transform import Events, Transform
from mct_engine.read.files.paths import faults_in_file, file_stem, group_names
from mct_engine.read.files.sources import File
from mct_engine.read.options import split_cofactors
from mct_engine.read.results import ChannelRead, Role
from mct_engine.read.state import ReadState
from mct_engine.read.table import Batch, Batches, LazyColumns, Table

_CONTROL = re.compile(r"(?i)compensation|unstained|single.?stain|(?<![a-z])(fmo|beads)(?![a-z])")
_CELLS_IN_BATCH = 2**19
_MASS_COFACTOR, _FLUORESCENCE_COFACTOR = 5.0, 150.0


class _Sample:
    """One file of the study. `channels` has its channel for each of the table's columns."""

    def __init__(self, group: str, file: FcsFile, panel: Panel) -> None:
        self.group, self.file, self.panel = group, file, panel
        self.name = file.source.name or group
        self.channels: list[int | None] = []
        self.unmixing: tuple[list[int], np.ndarray] | None = None

    def faults(self) -> AbstractContextManager[None]:
        return faults_in_file(self.file.source)

    def gains(self) -> list[float]:
        pairs = zip(self.file.channels, self.panel.reasons, strict=True)
        return [1.0 if channel.decades or why == TIME else channel.gain for channel, why in pairs]


class FcsTable(Table):
    """The columns are those of the panel that most files have."""

    stores_numbers = True
    has_summaries = False

    def __init__(self, files: list[File], state: ReadState) -> None:
        self._state = state
        self._fitted = state.fitted.fcs if state.fitted else None
        self._samples = _open_samples(files, state)
        self.size = sum(sample.file.n_events for sample in self._samples)
        self._usual = _with_usual_panel(self._samples)
        self._panel = panel = self._usual.panel
        self.names, self.file_column = [*panel.names, "(file)"], len(panel.names)
        for sample in self._samples:
            sample.channels = (
                list(range(len(panel.names)))
                if sample.panel is panel
                else [sample.panel.match(c.name, c.marker) for c in panel.channels]
            )
        self._cofactors = self._chosen_cofactors()
        self._compensates = state.options.compensate
        if self._compensates is None:
            self._compensates = self._fitted.compensate if self._fitted else True
        self._spell_options()
        state.read_as["format"] = "fcs"
        state.recipe["group_by_file"] = True
        state.note("Each file is one group, called by the file's name.")

    def _chosen_cofactors(self) -> list[float]:
        panel, state = self._panel, self._state
        usual, by_name = split_cofactors(None if self._fitted else state.options.cofactor)
        if usual is None:
            usual = _MASS_COFACTOR if panel.is_mass else _FLUORESCENCE_COFACTOR
        cofactors = [usual * panel.is_stained(at) for at in range(len(panel.names))]
        for name, cofactor in by_name.items():
            at = panel.find(name)
            cofactors[Header(panel.names).require(name, "cofactor") if at is None else at] = (
                cofactor
            )
        for feature in self._fitted.features if self._fitted else ():
            if (at := panel.match(feature.channel, feature.marker)) is not None:
                self.names[at], cofactors[at] = feature.column, feature.cofactor
                if panel.find(feature.channel) != at:
                    state.warn(_moved([feature.column], "these files than in the fit"))
        return cofactors

    def _spell_options(self) -> None:
        """Options may call a channel by its own name, while its column has the marker's."""
        options, panel = self._state.options, self._panel
        if options.group_column not in (None, "(file)"):
            raise ReadError(
                "Each FCS file is a group. Leave `group_column` out.", option="group_column"
            )
        header, spelled = Header(self.names), {}
        for option in ("columns", "ignore_columns", "category_columns"):
            if asked := header.split(getattr(options, option)):
                found = zip(asked, map(panel.find, asked), strict=True)
                spelled[option] = [name if at is None else self.names[at] for name, at in found]
        self._state.options = options.model_copy(update=spelled)

    def own_roles(self, taken: Mapping[int, Role]) -> dict[int, Role]:
        state, free = self._state, [at for at in range(len(self.names)) if at not in taken]
        features = [at for at, role in taken.items() if role == "feature"]
        by_default = not features and not state.fitted
        if by_default:
            features = [at for at in self._panel.markers if at not in taken]
            if not features:
                raise ReadError(
                    f"None of the channels {listing(self._panel.names, 20)} looks like a marker. "
                    "List those to use in `columns`.",
                    option="columns",
                    candidates=self._panel.names[:100],
                )
        self._check_panels(features, by_default)
        self._compensate()
        self._report(features, by_default, taken)
        return {at: "feature" if at in features else "ignored" for at in free}

    def _check_panels(self, features: list[int], by_default: bool) -> None:
        state = self._state
        shared = [at for at in features if all(s.channels[at] is not None for s in self._samples)]
        if len(shared) < len(features):
            odd = [s for s in self._samples if any(s.channels[at] is None for at in features)]
            lacks = [self.names[at] for at in features if odd[0].channels[at] is None]
            raise ReadError(
                f"The panel of {listing(s.name for s in odd)} differs from that of "
                f"{quote(self._usual.name)}: {quote(odd[0].name)} lacks {listing(lacks)}, and has "
                f"{listing((odd[0].panel.names[at] for at in odd[0].panel.markers), 20)}. Leave "
                f"such files out{'' if state.fitted else ', or list shared markers in `columns`'}.",
                option=None if state.fitted else "columns",
                candidates=[self.names[at] for at in shared],
            )
        extra: dict[tuple[str, ...], list[str]] = {}
        moved: dict[tuple[str, ...], list[str]] = {}
        for sample in (s for s in self._samples if s.panel is not self._panel):
            panel, used = sample.panel, {sample.channels[at] for at in self._panel.markers}
            if by_default and (more := [panel.names[at] for at in panel.markers if at not in used]):
                extra.setdefault(tuple(more), []).append(sample.name)
            places = {at: panel.find(self._panel.channels[at].name) for at in features}
            if others := [self.names[at] for at in features if places[at] != sample.channels[at]]:
                moved.setdefault(tuple(others), []).append(sample.name)
        for markers, files in extra.items():
            state.warn(
                f"The panel of {listing(files)} differs from that of {quote(self._usual.name)}: "
                f"left out {listing(markers)}, which the other files lack."
            )
        for markers, files in moved.items():
            state.warn(_moved(markers, f"{listing(files)} than in {quote(self._usual.name)}"))

    def _compensate(self) -> None:
        state = self._state
        if not self._compensates:
            state.note("The events were not compensated, since `compensate` is false.")
            return
        for sample in self._samples:
            with sample.faults():
                sample.unmixing = sample.file.unmixing()
        without = [sample.name for sample in self._samples if sample.unmixing is None]
        if len(without) < len(self._samples):
            state.note("Each file was compensated with its own spillover matrix. See `compensate`.")
        elif any("comp" in sample.file.keywords for sample in self._samples):
            state.warn(
                "The events were not compensated: a $COMP matrix does not name its channels."
            )
        elif not self._panel.is_mass:
            state.note("The events were not compensated: there is no spillover matrix to apply.")
        others_were = len(without) < len(self._samples) or (
            self._fitted and any(feature.compensated for feature in self._fitted.features)
        )
        if without and others_were:
            state.warn(
                f"Unlike the others, {listing(without)} had no spillover matrix to apply. Unless "
                "compensated before, such files may stand apart for that reason alone."
            )

    def _report(self, features: list[int], by_default: bool, taken: Mapping[int, Role]) -> None:
        state, usual = self._state, self._usual
        mixed = usual.unmixing[0] if usual.unmixing else ()
        unasked = "not a feature of the fit" if state.fitted else "not chosen by the options"
        channels = []
        for at, (channel, gain) in enumerate(zip(self._panel.channels, usual.gains(), strict=True)):
            reason = self._panel.reasons[at] if by_default and at not in taken else unasked
            channels.append(
                ChannelRead(
                    column=self.names[at],
                    channel=channel.name,
                    marker=channel.marker or None,
                    decades=channel.decades,
                    gain=gain,
                    compensated=at in mixed,
                    cofactor=self._cofactors[at],
                    left_out=None if at in features else reason,
                )
            )
        state.read_as["channels"] = channels
        kept = [channels[at].model_dump() for at in features]
        state.recipe["fcs"] = {"compensate": self._compensates, "features": kept}
        _describe(channels, self._panel.is_mass, state)
        if later := [s.name for s in self._samples if int(s.file.keywords.get("nextdata") or 0)]:
            state.warn(f"Only the first of several data sets was read from {listing(later)}.")

    def batches(self, numeric: Collection[int] = ()) -> Batches:
        for sample in self._samples:
            transform = cache(partial(self._transform, sample))
            rows, first = _CELLS_IN_BATCH // len(sample.file.channels), 1
            with sample.faults(), closing(sample.file.events(rows)) as blocks:
                for events in blocks:
                    yield _EventBatch(
                        self._columns(sample, events),
                        range(first, first + len(events)),
                        sample.file.source.name,
                        events=events,
                        transform=transform,
                    )
                    first += len(events)

    def _columns(self, sample: _Sample, events: Events) -> LazyColumns:
        every = cache(lambda: self._transform(sample, range(len(sample.channels)))(events))

        def column(at: int) -> pa.Array:
            if at == self.file_column:
                codes = np.zeros(len(events), np.int8)
                return pa.DictionaryArray.from_arrays(codes, [sample.group], safe=False)
            return pa.array(every()[:, at])

        return LazyColumns(len(self.names), column)

    def _transform(self, sample: _Sample, columns: Sequence[int]) -> Transform:
        channels = [sample.channels[at] for at in columns]
        cofactors = [self._cofactors[at] for at in columns]
        return Transform(sample.gains(), sample.unmixing, channels, cofactors)


@dataclass(frozen=True, kw_only=True)
class _EventBatch(Batch):
    events: Events
    transform: Callable[[tuple[int, ...]], Transform]

    def numbers(self, columns: Sequence[int]) -> Events:
        return self.transform(tuple(columns))(self.events)


def _open_samples(files: list[File], state: ReadState) -> list[_Sample]:
    samples, panel_of = [], cache(Panel)
    for file, group in zip(files, group_names(files), strict=True):
        with faults_in_file(file.source):
            opened = FcsFile(file.source)
            if not opened.n_events and not state.options.drop_invalid_rows:
                raise ReadError(
                    "The FCS file has no events. Remove it, or set `drop_invalid_rows`.",
                    option="drop_invalid_rows",
                )
        saved_as = file_stem(opened.keywords.get("fil", ""))
        samples.append(_Sample(group or saved_as or "1", opened, panel_of(tuple(opened.channels))))
    empty = [sample.name for sample in samples if not sample.file.n_events]
    if len(empty) == len(samples):
        raise ReadError("No FCS file has any events. Send files that do.")
    if empty:
        state.warn(f"Left out the files that have no events: {listing(empty)}.")
    controls = [sample.name for sample in samples if _CONTROL.search(sample.group)]
    if 0 < len(controls) < len(samples) and not state.fitted:
        state.warn(
            f"By their names, {listing(controls)} may be staining controls. Every file is "
            "clustered as a sample, so remove those that are none."
        )
    check_expanded(sum(4 * s.file.n_events * len(s.file.channels) for s in samples), state.limits)
    return [sample for sample in samples if sample.file.n_events]


def _with_usual_panel(samples: list[_Sample]) -> _Sample:
    markers = [frozenset(s.panel.names[at] for at in s.panel.markers) for s in samples]
    return samples[markers.index(Counter(markers).most_common(1)[0][0])]


def _moved(markers: Sequence[str], where: str) -> str:
    return (
        f"The panels differ: {listing(markers)} had another channel in {where}, and so perhaps "
        "another brightness. See `batch_column`."
    )


def _describe(channels: list[ChannelRead], is_mass: bool, state: ReadState) -> None:
    """The same decisions in words."""
    used = [channel for channel in channels if not channel.left_out]
    if scaled := [channel.column for channel in used if channel.decades or channel.gain != 1]:
        state.note(f"The amplifier's scale ($PnE, $PnG) was undone for {listing(scaled)}.")
    for cofactor in dict.fromkeys(channel.cofactor for channel in used):
        names = [channel.column for channel in used if channel.cofactor == cofactor]
        state.note(
            f"{'Mass cytometry' if is_mass else 'Flow cytometry'}: "
            f"{'every feature' if len(names) == len(used) else listing(names)} is "
            f"{f'asinh(x / {cofactor:g})' if cofactor else 'left linear'}. See `cofactor`."
        )
    for reason in dict.fromkeys(channel.left_out for channel in channels if channel.left_out):
        names = [channel.column for channel in channels if channel.left_out == reason]
        tell = state.warn if reason == UNNAMED else state.note
        tell(f"Left out {listing(names, 100)}: {reason}. See `columns`.")
