"""The model file gives back the same model, and a damaged one a clear refusal."""

import io
import json
import zipfile
from functools import cache, partial

import numpy as np
import pytest

from mct_engine import MCT, InvalidInput
from tests.engine import cases
from tests.engine.cases import PRESETS
from tests.engine.tables import mixed_groups


def table(n_groups=18, width=2, **options):
    return mixed_groups(n_groups, width=width, **options)


KINDS = cases.KINDS | {"table": (table, {}), "wide": (partial(table, width=41), {})}
CONTEXT = {"site": ["a", "b", None] * 6, "age": np.arange(18.0)}


@cache
def fitted(kind="full", preset="default"):
    make, settings = KINDS[kind]
    model = MCT(
        3, preset=preset, n_init=1, zeta=1.0, max_iter=3, timeout_seconds=np.inf, **settings
    )
    return model.fit(make(), context=CONTEXT)


def saved(model):
    file = io.BytesIO()
    model.save(file)
    return file.getvalue()


def entries_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(entries, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return file


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("kind", KINDS)
def test_round_trip(kind, preset, tmp_path):
    model, new = fitted(kind, preset), KINDS[kind][0](seed=1, apart=0.3)
    model.metadata_["note"] = "é"
    model.save(tmp_path / "model.mct")
    loaded = MCT.load(tmp_path / "model.mct")
    for name in ("params_", "clusters_", "objective_trace_", "metadata_", "context_columns_"):
        assert getattr(loaded, name) == getattr(model, name)
    first, second = (one.assign(new, context=CONTEXT) for one in (model, loaded))
    for name in ("cluster", "probabilities", "distance", "outlier_score"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-9)
    assert saved(loaded) == (tmp_path / "model.mct").read_bytes()


def test_the_file_holds_only_json_and_bare_numbers():
    entries = entries_of(saved(fitted()))
    assert json.loads(entries.pop("model.json"))["format"] == 2
    lengths = {"low": 2, "high": 2, "centre": 2, "scale": 2, "shares": 3, "distances": 18}
    components = 3 * fitted().params_["n_global"]
    lengths |= {"weights": components, "moments": components * 5, "context": 3 * 4, "warp": 4 * 2}
    lengths |= {"steps": 2, "observed": components * 5}
    assert {name: len(content) for name, content in entries.items()} == {
        f"{name}.f64": 8 * length for name, length in lengths.items()
    }


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    model = MCT.load(io.BytesIO(saved(fitted())))
    model.save(tmp_path / "model.mct")
    model.metadata_["tags"] = {"a set"}
    with pytest.raises(InvalidInput, match="`metadata_`"):
        model.save(tmp_path / "model.mct")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [saved(fitted())]


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(InvalidInput, match=r"format 3, written by a newer version.*upgrade"):
        MCT.load(zipped({"model.json": '{"format": 3}'}))


@pytest.mark.parametrize("kind", ["full", "poisson", "tokens", "table"])
def test_wrong_arrays_are_refused(kind):
    entries = entries_of(saved(fitted(kind)))
    files = [zipped(entries, zipfile.ZIP_DEFLATED), io.BytesIO(), io.BytesIO(b"\x80\x04N.")]
    for name, content in entries.items():
        files.append(zipped({other: entries[other] for other in entries if other != name}))
        for wrong in (content[:-8], content + bytes(8), np.float64("nan").tobytes() + content[8:]):
            files.append(zipped(entries | {name: wrong}))
    for file in files:
        with pytest.raises(InvalidInput, match="damaged"):
            MCT.load(file)


def test_damaged_bytes_are_refused_or_change_nothing():
    content, random, refused = saved(fitted()), np.random.default_rng(0), 0
    for attempt in range(300):
        damaged, at = bytearray(content), random.integers(len(content))
        damaged[at] ^= 1 << random.integers(8)
        try:
            assert saved(MCT.load(io.BytesIO(damaged if attempt % 4 else content[:at]))) == content
        except InvalidInput:
            refused += 1
    assert refused > 250


def places(node):
    """Each container in the header, with each of its first keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            yield node, key
            yield from places(node[key]) if key != "report" else ()


@pytest.mark.parametrize(
    "kind", ["full", "sentences", pytest.param("table", marks=pytest.mark.slow)]
)
def test_a_changed_header_is_refused_or_predicts_cleanly(kind):
    entries, groups = entries_of(saved(fitted(kind))), KINDS[kind][0](2)
    header, refused = json.loads(entries["model.json"]), 0
    for node, key in list(places(header)):
        original = node[key]
        for node[key] in (None, -1, 0, 2.5, 10**30, float("nan"), "auto", [], [2], {}):
            try:
                model = MCT.load(zipped(entries | {"model.json": json.dumps(header)}))
                found = model.assign(groups, context={"site": ["a", "b"], "age": [1, 20]})
            except InvalidInput:
                refused += 1
            else:
                assert found.probabilities.sum(axis=1) == pytest.approx([1, 1]), (key, node[key])
        node[key] = original
    assert refused > 300
