"""The format that a file's first bytes announce, and what to do about one that is not read."""

import re

SUPPORTED = (
    "Send CSV, TSV, Excel, Parquet, JSON, JSON Lines, FCS or AnnData, plain or in a gzip or zip "
    "file."
)
_READABLE = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"(?:PK\x07\x08|PK00)?PK(?:\x03\x04|\x05\x06)",
    "fcs": rb"FCS[123]\.\d[ \x00]{2}",
    "h5ad": rb"\x89HDF",
    "parquet": rb"PAR1[\x00-\x08\x10-\x1f]",
    "excel": rb"\xd0\xcf\x11\xe0",
}
_UNREADABLE = {
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\x00|MM\x00\*",
    "a PDF document": rb"%PDF-",
    "a SQLite database": rb"SQLite format 3",
    "an encrypted Parquet file": rb"PARE[\x00-\x08\x10-\x1f]",
    "a Stata file": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "an SPSS file": rb"\$FL[23]@\(#\)|.{0,200}?(?:ASCII SPSS PORT FILE|ENCRYPTEDSAV)",
    "a SAS file": rb"\x00{12}\xc2\xea\x81|HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*",
    "a NumPy array file": rb"\x93NUMPY",
    "an Arrow (Feather) file": rb"ARROW1\x00",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"RD[XA][23]\n|X\n\x00\x00",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "an HTML or XML document": rb"(?:\xef\xbb\xbf)?\s*<(?i:!doctype|html|\?xml|table)",
}
_EXPORTS = {
    "a Stata file": "Export it as CSV: `export delimited data.csv` in Stata, or "
    "`pandas.read_stata(path).to_csv(...)`.",
    "an SPSS file": "Export it as CSV: File > Export > CSV Data in SPSS, or "
    "`pandas.read_spss(path).to_csv(...)`.",
    "a SAS file": "Export it as CSV: `proc export dbms=csv` in SAS, or "
    "`pandas.read_sas(path).to_csv(...)`.",
}
_FORMATS = {**_READABLE, **_UNREADABLE}
_SIGNATURE = re.compile(b"|".join(b"(%s)" % magic for magic in _FORMATS.values()), re.DOTALL)


def format_of(head: bytes) -> str:
    """A format's name, "text", or else what the file is, as in "a PNG image"."""
    found = _SIGNATURE.match(head)
    return list(_FORMATS)[(found.lastindex or 1) - 1] if found else "text"


def is_anndata(data: object) -> bool:
    """Known by its attributes, so that anndata is no dependency."""
    return all(hasattr(data, name) for name in ("obsm", "obs", "var_names", "layers"))


def is_readable(kind: str) -> bool:
    return kind == "text" or kind in _READABLE


def remedy_for(kind: str) -> str:
    return _EXPORTS.get(kind, SUPPORTED)
