"""Ways to read a file, to compare what was read, and to write the same table in each format."""

import csv
import io
import zipfile

import numpy as np
import pytest
import xlsxwriter

from mct_engine import PointGroups
from mct_engine.read import ReadError, ReadLimits, ReadOptions, read_groups

CLEAN = "group,x,y\na,1.5,2\na,3,-4.25\nb,1234.5,6\n"
POINTS = {"a": [[1.5, 2.0], [3.0, -4.25]], "b": [[1234.5, 6.0]]}


def as_bytes(file):
    return file.encode() if isinstance(file, str) else file


def read(file, *, groups=None, recipe=None, limits=None, **options):
    return read_groups(
        as_bytes(file),
        ReadOptions(**options),
        limits or ReadLimits(),
        groups_table=as_bytes(groups),
        recipe=recipe,
    )


def refusal(file, *naming, **arguments):
    """The error for a file, having checked that its message holds each of `naming`."""
    with pytest.raises(ReadError) as caught:
        read(file, **arguments)
    for part in naming:
        assert part in caught.value.detail
    return caught.value


def contents(result):
    """Group id -> its points, its token counts, or the counts of each of its observations."""
    groups, found = result.groups, {}
    for name, start, end in zip(groups.ids, groups.offsets, groups.offsets[1:], strict=False):
        if isinstance(groups, PointGroups):
            found[name] = groups.points[start:end].tolist()
            continue
        rows = [
            {groups.vocabulary[at]: row[at] for at in np.flatnonzero(row)}
            for row in groups.counts[start:end].toarray()
        ]
        found[name] = rows if groups.multi_token else rows[0]
    return found


def warned(result, *parts):
    return any(all(part in warning for part in parts) for warning in result.warnings)


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def as_zip(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def as_workbook(**sheets):
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(buffer, options) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def saved(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()
