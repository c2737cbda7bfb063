"""Fuzz the book reader: whatever one file holds, the result is a sound book or a BookError.

    pip install atheris
    python fuzz/tables.py -max_total_time=600

The first byte of an input chooses the file, and the rest is its content. For a workbook the rest
is the sheet's XML, because a mutated zip hardly ever gets past its checksum.
"""

import io
import sys
import tempfile
from pathlib import Path
from zipfile import ZipFile

import atheris
import openpyxl
from lxml import etree

with atheris.instrument_imports(include=["settlement.intake"]):
    import settlement.intake.rates_xml
    import settlement.intake.tables.workbooks  # noqa: F401
    from settlement.intake import BookError, read_book

from settlement.domain.fx.netting import run_expiry

SHEET = "xl/worksheets/sheet1.xml"
POSITIONS = "member,account,product,expiry,put_call,strike,long,short"
PARTIES = '[ccp]\nbic = "CCPXDEF0"\n[provider]\nbic = "PROVDEF0"\n'

# As small as a book can be: every run reads all of it.
BOOK = {
    "settlement.toml": PARTIES,
    "members.csv": 'member,name,clearing_member,bic,cls_access\nA,"Müller",,ALDRDEF0,direct\nB,,A',
    "positions.csv": f"{POSITIONS}\nA,P1,OCEU,2026-11,C,1.085,50,\nB,P1,OCEU,Nov-26,C,1.085,0,50",
    "prices.csv": "product,price\nFCEU,1.0968",
}
SEEDS = {
    **BOOK,
    "settlement.toml": PARTIES + '[times]\nchasers = ["9:00", 12:00:00]\n[limits.members.A]\n'
    "limit_1 = 1.5e8\n[calendar.closed]\nUSD = [2026-11-20]\n[exercise]\nthreshold = 0.5\n"
    '[[products]]\npair = "EUR/USD"\nfuture = "FCEU"\noption = "OCEU"\ncontract_size = 1000\n',
    "accounts.csv": "clearing_member,currency,bank_bic,account\nA,EUR,PAYBDEF0,NO9386011117947",
    "trades.csv": "time;product;price;quantity\n18/11/2026 2:59:30.5 PM;FCEU;1,0968;1.200",
    "quotes.csv": 'sep=\t\ntime\tproduct\tbid\task\n2026-11-18T14:00+00:00\tFCEF\t"0.92"\t0.93',
    "exercises.csv": "time,member,account,product,expiry,put_call,strike,action,quantity\n"
    "18.11.26 15:20,A,P1,OCEU,202611,C,1.085,abandon,10",
    "thresholds.csv": "Title\n\nmember,account,product,min_itm\nA,P1,OCEU,250.00",
    "rates.csv": "Date, USD, JPY, \n18 November 2026, 1.0968, N/A, \n",
    "rates.xml": "<?xml version='1.0'?><e:Envelope xmlns:e='e'><Cube><Cube time='2026-11-18'>"
    "<Cube currency='USD' rate='1.0968'/></Cube></Cube></e:Envelope>",
}


def zipped(parts):
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook_parts():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(POSITIONS.split(","))
    workbook.active.append(["A", "P1", "OCEU", 46344, "C", 1.085, 5, 5, "=2+3", "#REF!"])
    workbook.active["D2"].number_format = "mmm-yy"
    workbook.active.append(["A", 7, None, None, "P", 1.085, 5, 5])
    workbook.active["B3"].number_format, workbook.active["G3"].number_format = '"P"00', "0%"
    workbook.active.merge_cells("C2:C3")
    workbook.active.merge_cells("D2:D3")
    workbook.active.append(["A Total", *[None] * 5, 10, 10])
    workbook.save(saved)
    with ZipFile(saved) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def check(folder):
    try:
        book = read_book(folder).book
    except BookError as error:
        assert all(str(fault).isprintable() and fault.remedy for fault in error.faults)
        return
    for member in book.members.values():
        etree.Element("name").text = member.name  # raises for what XML cannot hold
    run_expiry(book)  # raises for a book that should have been refused


def main(book, corpus):
    parts = workbook_parts()
    seeds = {name: text.encode() for name, text in SEEDS.items()}
    seeds["rates.zip"] = zipped({"eurofxref.csv": seeds["rates.csv"]})
    seeds["positions.xlsx"] = parts[SHEET]
    names = list(seeds)
    for number, name in enumerate(names):
        (corpus / name).write_bytes(bytes([number]) + seeds[name])

    def test_one(data):
        name, content = names[data[0] % len(names) if data else 0], data[1:]
        if name.endswith(".xlsx"):
            content = zipped({**parts, SHEET: content})
        for file in book.iterdir():
            file.unlink()
        for other, text in BOOK.items():
            if Path(other).stem != Path(name).stem:
                (book / other).write_bytes(text.encode())
        (book / name).write_bytes(content)
        check(book)

    atheris.Setup([*sys.argv, str(corpus)], test_one)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        main(Path(first), Path(second))
