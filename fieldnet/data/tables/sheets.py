"""What the formats of workbooks share."""

import re
import zipfile
from collections.abc import Mapping
from io import BytesIO

from fieldnet.data.tables.table import Options
from fieldnet.data.text import MAX_BYTES, Document


def open_workbook(document: Document) -> zipfile.ZipFile:
    """Return the zip, unless it unpacks to more than the limit."""
    archive = zipfile.ZipFile(BytesIO(document.data))
    if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
        raise document.error(f"unpacks to over {MAX_BYTES >> 18} MB, the limit. Split it")
    return archive


def check_sheet(document: Document, options: Options, names: list[str]) -> None:
    """Refuse a sheet that the workbook lacks."""
    if options.sheet is not None and options.sheet not in names:
        raise document.error(f"has no sheet {options.sheet!r}. Choose from {names}")


def choose_sheet(document: Document, options: Options, sizes: Mapping[str, int]) -> str:
    """Return the sheet asked for, or the one with a preferred name, or the largest."""
    if options.sheet is not None:
        return options.sheet
    filled = [name for name, size in sizes.items() if size]
    preferred = [name for name in filled if options.prefer and re.search(options.prefer, name)]
    name = max(preferred or sizes, key=sizes.__getitem__)
    if len(filled) > 1:
        document.doubt(f"read the sheet {name!r} of {len(filled)}; sheet= picks another")
    return name


def float_cell(value: float) -> str:
    """Return a number with the 15 digits that a spreadsheet keeps; the rest is binary noise."""
    return f"{value:.15g}"
