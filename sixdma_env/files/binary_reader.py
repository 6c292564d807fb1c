"""A table from an Excel, NumPy, MATLAB or Parquet file. None of them runs any code."""

import importlib.util
import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sixdma_env.files.columns import check_headings, stripped
from sixdma_env.files.rows import (
    HEADER_WITHIN_LINES,
    Row,
    Sheet,
    checked_headings,
    first_line_of_numbers,
    headings_of,
    known_count,
    sheet_of,
    too_many_rows,
)
from sixdma_env.files.text import check_unpacked_size, too_large
from sixdma_env.support import InputError, limits

_MATLAB_HEADER_BYTES = 128
_MATLAB_COMPRESSED = 15
_SIGNATURE_WITHIN_BYTES = 4000
_OTHER_FORMATS = {
    rb"^\xd0\xcf\x11\xe0": "an old or an encrypted Excel file. Save it as .xlsx or CSV",
    rb"^\x89HDF": "an HDF5 file cannot be read. Save its columns as .npz or CSV",
    rb"\$node_\(\d+\) set": (
        "an ns-2 movement file holds orders to move, and a trace needs where users were. Export "
        "a row of time, id, x and y for each user at each time"
    ),
    rb"(?m)^(REVNUM|PATCUT):": (
        "an NSMA pattern file cannot be read. Export it as a Planet file (.msi), or as a table "
        "of azimuth, elevation and gain_dbi"
    ),
    rb'<kml|"FeatureCollection"': (
        "KML and GeoJSON cannot be read. Export GPX, or a table with the columns lat and lon"
    ),
}


def _check_shape(path: Path, shape: Sequence[int]) -> None:
    if max(shape, default=0) > limits.TABLE_ROWS or math.prod(shape) > limits.TABLE_CELLS:
        raise too_many_rows(path)


def _numpy_array(path: Path, file: Any) -> np.ndarray:
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    _check_shape(path, shape)
    if (size := math.prod(shape) * dtype.itemsize) > limits.FILE_BYTES:
        raise too_large(path, size)
    if dtype.hasobject:
        raise InputError(f"{path}: it holds Python objects, which are unsafe to load. Save numbers")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _matlab_streams(data: bytes) -> Iterator[memoryview]:
    order: Any = "little" if data[126:128] == b"IM" else "big"
    at = _MATLAB_HEADER_BYTES
    while at + 8 <= len(data):
        kind, size = (int.from_bytes(data[start : start + 4], order) for start in (at, at + 4))
        if kind == _MATLAB_COMPRESSED:
            yield memoryview(data)[at + 8 : at + 8 + size]
        at += 8 + size


def _matlab_arrays(path: Path, data: bytes) -> dict[str, np.ndarray]:
    from scipy.io.matlab import MatlabOpaque, loadmat
    from scipy.sparse import issparse

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: MATLAB's format 7.3 cannot be read. Save it with -v7")
    if data.startswith(b"MATLAB "):  # Version 4 has no header, and is never packed.
        check_unpacked_size(path, _matlab_streams(data))
    arrays = {}
    with warnings.catch_warnings(action="ignore"):  # about MATLAB's objects, which all share a name
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    for name, value in variables.items():
        if isinstance(value, MatlabOpaque):  # such as a string
            continue
        if issparse(value):
            _check_shape(path, value.shape)
        if isinstance(value, list) and value and all(isinstance(struct, dict) for struct in value):
            # This is a struct array.
            value = {field: [struct[field] for struct in value] for field in value[0]}
        for field, variable in (value if isinstance(value, dict) else {name: value}).items():
            if field in arrays:
                raise InputError(f"{path}: it holds two variables or fields called '{field}'")
            if not field.startswith("__"):
                arrays[field] = np.atleast_1d(
                    variable.toarray() if issparse(variable) else _as_array(variable)
                )
    return arrays


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:  # its parts differ in length
        return np.array(None)


def _one_table(path: Path, arrays: dict[str, np.ndarray], quantities: Collection[str]) -> Any:
    """Vectors that are named as columns, or else the file's only matrix."""
    matrices = [
        name
        for name, array in arrays.items()
        if array.dtype.names or (array.ndim == 2 and array.size > 1 and array.dtype.kind in "biufc")
    ]
    headings = headings_of(list(arrays), quantities)
    named = [name for name, heading in zip(arrays, headings, strict=True) if heading.quantity]
    # Beside a matrix, a single x and y are more likely the station's than the only user's.
    are_beside_matrix = matrices and all(arrays[name].size == 1 for name in named)
    if known_count(headings) >= 2 and not are_beside_matrix:
        return {
            name: np.ravel(array) if array.size == max(array.shape, default=0) else array
            for name, array in arrays.items()
        }
    vectors = [array for array in arrays.values() if array.ndim == 1 and array.dtype.kind in "iuf"]
    if not matrices and len(rows := [vector for vector in vectors if vector.size > 1]) == 1:
        return rows[0][None]  # a matrix of one row
    if len(matrices) != 1:
        found = (
            f"several matrices ({', '.join(matrices)}), and any could be the table"
            if matrices
            else f"no matrix of numbers, but {', '.join(arrays) or 'nothing'}"
        )
        raise InputError(
            f"{path}: it holds {found}. Save one matrix, or a vector named for each column. Paths "
            "need a row for each path, or matrices of users by paths that are named as its columns"
        )
    return arrays[matrices[0]]


def _worksheet_rows(path: Path, books: Sequence[Any], title: str) -> Iterator[Row]:
    """`books` are one workbook twice: with the values that it stores, and with its formulas."""
    sheets = [book[title] for book in books]
    for sheet in sheets:
        sheet.reset_dimensions()  # a file may claim any size
    rows = zip(*(sheet.iter_rows() for sheet in sheets), strict=True)
    for line, cells in enumerate(rows, 1):
        yield line, list(map(_cell_text, *cells))
        if line > 2 * limits.TABLE_ROWS:
            raise too_many_rows(path)


def _cell_text(stored: Any, typed: Any) -> str:
    """A formula that was never worked out is shown as it is, and so is no number."""
    was_worked_out = stored.value is not None or stored.data_type in ("s", "str")
    value = stored.value if was_worked_out else typed.value
    return "" if value is None else stripped(str(int(value) if isinstance(value, bool) else value))


def _workbook_table(
    path: Path, data: bytes, quantities: Collection[str], columns: Sequence[str]
) -> Sheet:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=has_values)
            for has_values in (True, False)
        ]
    rows_of = partial(_worksheet_rows, path, books)
    tops = {
        worksheet.title: [
            row for row in islice(rows_of(worksheet.title), HEADER_WITHIN_LINES) if any(row[1])
        ]
        for worksheet in books[0].worksheets
    }
    headers = {
        worksheet: max(
            (
                (known_count(found := headings_of(cells, quantities)), line, found)
                for line, cells in top
            ),
            key=lambda header: header[:2],
        )
        for worksheet, top in tops.items()
        if top
    }
    tables = [worksheet for worksheet, header in headers.items() if header[0] >= 2] or list(headers)
    if len(tables) != 1:
        names = ", ".join(tables)
        raise InputError(
            f"{path}: several sheets could be the table: {names}. Keep one"
            if tables
            else f"{path}: it is empty"
        )
    known, line, headings = headers[tables[0]]
    top = tops[tables[0]]
    if known >= 2 and not columns:
        check_headings(f"{path}, line {line}", headings, quantities)
        return sheet_of(str(path), headings, islice(rows_of(tables[0]), line, None))
    line = first_line_of_numbers(str(path), top, quantities, columns)
    margin = next(index for index, cell in enumerate(dict(top)[line]) if cell)
    return sheet_of(
        str(path),
        checked_headings(f"{path}: columns", columns, quantities),
        ((n, row[margin:]) for n, row in islice(rows_of(tables[0]), line - 1, None)),
    )


def _archive_table(
    path: Path, data: bytes, quantities: Collection[str], columns: Sequence[str]
) -> Any:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Reading stops at the size that an entry declares, so that is the most it can cost.
        if sum(entry.file_size for entry in archive.infolist()) > limits.FILE_BYTES:
            raise too_large(path)
        if "xl/workbook.xml" in (names := archive.namelist()):
            return _workbook_table(path, data, quantities, columns)
        arrays = {
            name[:-4]: _numpy_array(path, archive.open(name))
            for name in names
            if name.endswith(".npy")
        }
    if not arrays:
        raise InputError(
            f"{path}: this archive is neither .xlsx nor .npz. Save it as one, or as CSV"
        )
    return _one_table(path, arrays, quantities)


def _parquet_table(path: Path, data: bytes) -> Any:
    if importlib.util.find_spec("polars"):
        import polars

        frame = polars.scan_parquet(io.BytesIO(data))
        _check_shape(
            path, (frame.select(polars.len()).collect().item(), len(frame.collect_schema()))
        )
        return frame.collect()
    if importlib.util.find_spec("pyarrow"):
        from pyarrow.parquet import ParquetFile

        file = ParquetFile(io.BytesIO(data))
        _check_shape(path, (file.metadata.num_rows, file.metadata.num_columns))
        return file.read()
    raise InputError(f"{path}: a Parquet file needs polars or pyarrow. Install one, or save as CSV")


def read_binary_table(
    path: Path, data: bytes, quantities: Collection[str], columns: Sequence[str]
) -> Any:
    """A `Sheet`, an array or a dict of columns; or None if the file is of no format of these."""
    for signature, advice in _OTHER_FORMATS.items():
        if re.search(signature, data[:_SIGNATURE_WITHIN_BYTES]):
            raise InputError(f"{path}: {advice}")
    try:
        if data.startswith(b"\x93NUMPY"):
            return _numpy_array(path, io.BytesIO(data))
        if data.startswith(b"PAR1") and b"\0" in data:
            return _parquet_table(path, data)
        if data.startswith(b"PK\x03\x04"):
            return _archive_table(path, data, quantities, columns)
        is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in data[:4]
        if is_version_4 or (data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")):
            return _one_table(path, _matlab_arrays(path, data), quantities)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path}: the file is damaged ({type(error).__name__}: {error})") from None
    return None
