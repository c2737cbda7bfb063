"""Past a limit the command refuses, within a cap on its memory and processor time."""

import os
import resource
import struct
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest

from tests.intake.books import POSITIONS, SHEET, as_xlsx, unzipped, with_sheet, zipped
from tests.support import fxsettle

MEMORY, SECONDS = 700_000_000, 20


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def refusals(book, files):
    """Each case spoils a file of its own, so that one process shows them all."""
    for name, content in files.items():
        book.write(name, content)
    done = fxsettle("check", book.folder, "--expiry", "2026-11", preexec_fn=capped)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    faults = [line.removeprefix("fault: ") for line in done.stderr.splitlines()]
    return {fault.replace(",", ":").split(":")[0]: fault for fault in reversed(faults)}


def test_text_files(book):
    os.truncate(book.folder / "accounts.csv", 5_000_000_000)
    said = refusals(
        book,
        {
            "positions.csv": POSITIONS + "\nx" * 5_000_001,
            "members.csv": "x," * 2000,
            "prices.csv": "product,price\n" + "," * 50_000_000 + "x",
            "trades.csv": "time,product,price,quantity\n" + ('"\n",' + "ab," * 100) * 100_000,
            "quotes.csv": "time,product,bid,ask" + "\nx" * 500_001,
            "thresholds.csv": "member,account,product,min_itm\nALDFR,P1,OCEU," + "9" * 5000,
            "exercises.csv": book.text("exercises.csv") + ",,,,2026-11\n" * 100_000,
            "settlement.toml": "#" * 250_001,
            "rates.xml": "<a>" * 1_000_000,
        },
    )
    assert "limit of 200,000,000 bytes" in said["accounts.csv"]
    assert "limit of 5,000,000 rows" in said["positions.csv"]
    assert "limit of 1,000 columns" in said["members.csv"]
    assert "limit of 65,536 characters" in said["prices.csv"]
    assert "limit of 65,536 characters" in said["trades.csv"]
    assert "limit of 500,000 rows" in said["quotes.csv"]
    assert "line 2: the min_itm is longer than the limit of 1,000" in said["thresholds.csv"]
    assert "line 4, column time" in said["exercises.csv"]
    assert "limit of 250,000 bytes" in said["settlement.toml"]
    assert "limit of 32 levels" in said["rates.xml"]


def bomb(path, megabytes):
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in unzipped(as_xlsx([])).items():
            with archive.open(name, "w") as part:
                part.write(content)
                for _ in range(megabytes if name == SHEET else 0):
                    part.write(b" " * 1_000_000)
    return path.read_bytes()


def understated(data):
    """With the sheet's size given as 500 bytes in the zip's directory."""
    size_at = data.rindex(SHEET.encode()) - 22
    return data[:size_at] + struct.pack("<I", 500) + data[size_at + 4 :]


def test_workbooks_and_zips(book, tmp_path):
    large = bomb(tmp_path / "bomb", 201)
    corners = '<row><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>'
    texts = {"xl/sharedStrings.xml": f"<sst><si><t>{'x' * 1_000_000}</t></si></sst>"}
    said = refusals(
        book,
        {
            "positions.xlsx": with_sheet(corners),
            "members.xlsx": large,
            "accounts.xlsx": understated(large),
            "prices.xlsx": with_sheet('<row><c t="s"><v>0</v></c></row>' * 5000, **texts),
            "trades.xlsx": with_sheet("<a>" * 100_000),
            "quotes.xlsx": zipped({str(n): "" for n in range(1001)}),
            "exercises.xlsx": zipped(unzipped(as_xlsx([])), ZIP_BZIP2),
            "thresholds.xlsx": with_sheet(
                "", **{"xl/sharedStrings.xml": '<sst uniqueCount="4000000000"/>'}
            ),
            "rates.zip": zipped({"eurofxref.csv": " " * 30_000_001}),
            "settlement.toml": '"$".' * 50_000 + "a = 1",
        },
    )
    assert "limit of 10,000,000 cells" in said["positions.xlsx"]
    assert "unpacks to more than the limit of 200,000,000" in said["members.xlsx"]
    assert "damaged" in said["accounts.xlsx"]
    assert "text unpacks past the limit" in said["prices.xlsx"]
    assert "limit of 32 levels" in said["trades.xlsx"]
    assert "limit of 1,000 parts" in said["quotes.xlsx"]
    assert "other than deflate" in said["exercises.xlsx"]
    assert "damaged" in said["thresholds.xlsx"]
    assert "unpacks to more than the limit of 30,000,000" in said["rates.zip"]
    assert "limit of 32 levels" in said["settlement.toml"]


def test_entities_are_neither_expanded_nor_fetched(book, tmp_path):
    (tmp_path / "secret").write_text("SECRET")
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    outside = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "secret").as_uri()}">]><a>&e;</a>'
    said = refusals(
        book,
        {
            "rates.xml": f'<!DOCTYPE a [<!ENTITY e0 "x">{laughs}]><a b="&e10;"/>',
            "prices.xlsx": zipped({**unzipped(as_xlsx([])), SHEET: outside}),
            "settlement.toml": "a = " + "[" * 100_000,
        },
    )
    assert "entities are not accepted" in said["rates.xml"]
    assert "entities are not accepted" in said["prices.xlsx"] and "SECRET" not in str(said)
    assert "limit of 32 levels" in said["settlement.toml"]


def test_an_endless_rates_file(book):
    book.write("rates.xml", "<a>" + "<b/>" * 600_000 + "</a>")
    assert "limit of 600,000 elements" in book.fault()
    book.write("rates.xml", "<a>" + "<Cube time='2026-11-18'/>" * 20_001 + "</a>")
    assert "limit of 20,000 days" in book.fault()


def test_a_whole_sheet_of_empty_rows_does_not_count(book):
    book.append("prices.csv", ",\r\n" * 1_048_000)
    assert len(book.read().prices) == 7


def test_formatting_far_from_the_table_does_not_count(book):
    def paint(workbook):
        workbook.active["XFD1048576"].number_format = "0.00"

    book.write("prices.xlsx", as_xlsx(book.rows("prices"), paint))
    assert len(book.read().prices) == 7


@pytest.mark.parametrize("name", ["prices.csv", "settlement.toml"])
def test_a_pipe_is_not_waited_for(book, name):
    (book.folder / name).unlink()
    os.mkfifo(book.folder / name)
    assert "this is not a file" in book.fault()
