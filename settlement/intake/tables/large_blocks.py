"""Splitting a large file's plain lines with Arrow, which makes no object for a repeated cell."""

import pyarrow
from pyarrow import csv

from settlement.intake.tables.grid import Coded, Grid, has_indented_cell

_CODED_TEXT = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())


def split_large(text: str, separator: str) -> Grid | None:
    """As `split_plain`, for text without quotation marks."""
    names = [str(at) for at in range(text.partition("\n")[0].count(separator) + 1)]
    lines = text.count("\n") + (not text.endswith("\n"))
    if len(names) == 1 or text.startswith("\ufeff") or has_indented_cell(text, separator):
        return None
    data = text.encode()
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(data),
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, _CODED_TEXT), check_utf8=False),
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowInvalid:  # a row has another width
        return None
    # An empty line is passed over and a lone CR ends a row, so each would shift the line numbers.
    if table.num_rows != lines or ("\r" in text and text.count("\r") != text.count("\r\n")):
        return None
    return Grid([_coded(column.combine_chunks()) for column in table.columns])


def _coded(column: pyarrow.DictionaryArray) -> Coded:
    codes = memoryview(column.indices.buffers()[1]).cast("i")
    return Coded(column.dictionary.to_pylist(), codes[column.offset :][: len(column)])
