"""Seeded damage to small files, and what must hold of whatever is read from them."""

import gzip
import io
import json
import random
import zipfile
from functools import cache
from unittest import mock

import numpy as np
import polars as pl

from mct_engine import PointGroups
from mct_engine.read import ReadError, ReadLimits, ReadOptions, preview
from mct_engine.read.files import csv_table
from tests.engine.read.support import CLEAN, as_workbook, as_zip, read, saved

TEXTS = [
    CLEAN,
    'Title\n\n"";"Patient";"x";"weight";"label";"note"\n"1";"é";1.234,5;1;a;"b\n""c"\n2;é;-2;0;a;\n',
    "sep=|\r\ngroup|token|count|observation\r\na|NA|2|1\r\na|x y|1|2\r\nb|NA|1,5|1\r\n",
    'group\ttoken\na\tx\nb\t5" y\n',
    '"group" "x"\n"1" "a" 1\n"2" "b" 2\n',
    'id,text,site\na,"The 机器学习, <b>x</b>",n\nb,हिन्दी the 👩‍🔬,s\n',
    "sample,ant,bee,Total\na,1,0,1\nb,2,5,7\nTotal,3,5,8\n",
    "group,label,age,site\na,p,31.5,n\nb,q,,007\n",
    "x,y\n1,2\n3,4\n",
    '{"name":"n","features":["x","y"],"groups":[{"id":"a","points":[[1,2.5],[3,4]],'
    '"weights":[1,2],"label":"p","context":{"age":3,"site":"n"}},{"id":7,"points":[[0,1]]}]}',
    '{"groups":[{"id":"a","tokens":{"x":2,"y":1}},{"id":"b","tokens":["x",1.0]}]}',
    '{"id":"a","tokens":[["x"],{"y":2}]}\n{"id":"b","tokens":[["x"]]}\n',
    '{"groups":[{"id":"a","text":"one two"}]}',
    '[{"id":"a","points":[{"x":1,"y":2}]}]',
    '{"group":"a","x":1,"y":2.5}\n{"group":1e3,"x":"2","y":3}\n',
    '{"columns":["group","x"],"data":[["a",1],["b",2]]}',
    '{"group":{"0":"a","1":"b"},"x":{"0":1,"1":2}}',
    'group,x,site,y,age\n,mg,,,\na,1 mg,n,"[1, 2]",$3\na,,s,"[3, 4]",$(1)\nb,2 mg,n,,€5\n',
    ",group,x\n0,a,1\n1,a,2\nMean,a,1.5\n2,b,3\n3,b,4\n,b Total,7\n,,10\n",
    '[{"id":"a","points":[{"x":null,"site":"n","y":[1,2]},{"x":1,"site":"s","y":[3,4]}]}]',
]
PIECES = [
    *",;\t| \"'\n\r\0\\[]{}:.-#%(é１\ufeff\x1a\x85\u2028",
    *["\r\n", '""', "1,234", "1.200", "1e999", "1e308", "NaN", "n/a", "null", "true", "-1", "0"],
    *["9" * 25, "9" * 400, "[]", "{}", '"a"', "\\ud800", "group", "label", "weight", "token"],
    *["text", "Total", "sep=;\n", '"points":', '"id":', "Unnamed: 0", "\n\n"],
]
NAMES = ["group", "x", "y", "label", "token", "text", "count", "site", "age", "id", "x,y", "?"]
CHOICES = {
    **{name: NAMES for name in ReadOptions.model_fields if "_column" in name or name == "columns"},
    **{name: [True] for name in ("wide_counts", "keep_all_words", "drop_invalid_rows")},
    "separator": [",", ";", "tab", "space", "\\", "]", "^", "-"],
    "missing_values": ["1", "n,2.5", "1e999"],
    "decimal": ["point", "comma"],
    "encoding": ["utf-8", "utf-16", "utf-32", "cp1252", "cp932", "utf-8-sig", "rot13"],
    "header_row": [0, 1, 2, 9],
    "sheet": ["Data", "\0"],
}
LIMITS = ReadLimits(max_upload_bytes=2**22, max_columns=50, max_groups=100)


@cache
def _parquet():
    frame = pl.read_csv(CLEAN.encode()).with_columns(list=[1], when=pl.date(2024, 1, 2))
    return saved(frame.write_parquet, compression="uncompressed")


@cache
def _workbook_parts():
    workbook = as_workbook(Data=[line.split(",") for line in CLEAN.splitlines()])
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@cache
def _recipes():
    fits = [read(TEXTS[at]) for at in (0, 2, 5, 9, 11, 17, 19)]
    fits += [read(TEXTS[6], wide_counts=True), read(as_zip({"a": TEXTS[8], "b": TEXTS[8]}))]
    return [fit.recipe for fit in fits] + [{}]


def _mutated(rng, data, most=4):
    for _ in range(rng.randint(0, most)):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 1, 2, 5, 20])
        other = rng.randint(0, len(data))
        pieces = [rng.choice(PIECES).encode(), b"", rng.randbytes(1), data[other : other + 12]]
        data = data[:start] + rng.choices(pieces, [8, 3, 1, 2])[0] + data[end:]
    return data


def _replaced(rng, value):
    """JSON that stays valid, with parts of another type."""
    if rng.random() < 0.06:
        return rng.choice([None, True, -1, 1.5, 10**30, "", "x", [], {}, [value], {"x": value}])
    if isinstance(value, dict):
        return {key: _replaced(rng, part) for key, part in value.items() if rng.random() > 0.03}
    return [_replaced(rng, part) for part in value] if isinstance(value, list) else value


def _text(rng):
    text = rng.choice(TEXTS)
    if text[0] in "[{" and rng.random() < 0.6:
        lines = (json.dumps(_replaced(rng, json.loads(line))) for line in text.splitlines())
        return "\n".join(lines).encode()
    encoding = rng.choices(["utf-8", "utf-16", "cp1252"], [10, 1, 1])[0]
    return _mutated(rng, text.encode(encoding, "replace"))


def _flipped(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(0, 3)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def _file(rng):
    kind = rng.choices(["text", "gzip", "zip", "parquet", "excel"], [400, 10, 60, 30, 1])[0]
    if kind == "gzip":
        return _flipped(rng, gzip.compress(_text(rng), mtime=0))
    if kind == "zip":
        text = _text(rng)
        names = rng.sample(["a.csv", "b.csv", "d/a.txt", "d/b.txt", "labels.csv", "/"], 2)
        archive = as_zip({zipfile.ZipInfo(name): _mutated(rng, text, 1) for name in names})
        return _flipped(rng, archive) if rng.random() < 0.4 else archive
    if kind == "excel":
        sheet = "xl/worksheets/sheet1.xml"
        return as_zip(_workbook_parts() | {sheet: _mutated(rng, _workbook_parts()[sheet], 2)})
    return _flipped(rng, _parquet()) if kind == "parquet" else _text(rng)


def check_sound(result):
    groups = result.groups
    assert len(set(groups.ids)) == len(groups.ids) == len(groups) > 0
    assert groups.offsets[0] == 0
    assert (np.diff(groups.offsets) > 0).all()
    if isinstance(groups, PointGroups):
        assert groups.points.shape == (groups.offsets[-1], len(set(groups.features)))
        assert not np.isinf(groups.points).any()
        assert groups.features or groups.categories
        assert len(groups.rows) == len(groups.points)
        for column in groups.categories.values():
            assert column.codes.shape == (len(groups.points),)
            assert -1 <= column.codes.min() <= column.codes.max() < len(column.levels)
        if groups.weights is not None:
            assert groups.weights.shape == (len(groups.points),)
            assert ((groups.weights >= 0) & np.isfinite(groups.weights)).all()
    else:
        assert groups.counts.shape == (groups.offsets[-1], len(set(groups.vocabulary)))
        assert (np.diff(groups.counts.indptr) > 0).all()
        assert ((groups.counts.data > 0) & np.isfinite(groups.counts.data)).all()
    for column in (*groups.context.values(), result.labels or groups.ids):
        assert len(column) == len(groups)
    told = [groups.ids, result.labels, result.warnings, result.recipe, result.read_as.model_dump()]
    assert not any("\0row" in name for name in groups.ids)
    json.dumps(told, ensure_ascii=False, allow_nan=False).encode()


def run_case(seed, case):
    """Read one damaged file; "read" or "refused" are the only right outcomes."""
    rng = random.Random(f"{seed} {case}")
    file, use = _file(rng), rng.random()
    chosen = rng.sample(sorted(CHOICES), rng.choice([0, 0, 0, 1, 1, 2]))
    options = {name: rng.choice(CHOICES[name]) for name in chosen}
    recipe = rng.choice(_recipes()) if rng.random() < 0.25 else None
    try:
        with mock.patch.object(csv_table, "BLOCK_BYTES", rng.choice([2**22, 2**22, 16, 50])):
            if use < 0.15:
                preview(file, ReadOptions(**options), LIMITS).model_dump_json()
            else:
                file, table = (rng.choice(TEXTS), file) if use < 0.3 else (file, None)
                check_sound(read(file, groups=table, recipe=recipe, limits=LIMITS, **options))
    except ReadError as error:
        assert 20 < len(error.detail.encode()) < 5000
        return "refused"
    return "read"
