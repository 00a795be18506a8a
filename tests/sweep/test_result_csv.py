# SPDX-License-Identifier: GPL-3.0-or-later
"""A result's CSV, as spreadsheets and people save it again."""

import csv
import io
from pathlib import Path

import pytest
from gnuradio.cop_precoding.sweep.result import load_result

STORED = Path(__file__).parents[1] / "data/format-1.csv"
TEXT = STORED.read_text()
HEADER, *ROWS = TEXT.splitlines(keepends=True)


def delimited(delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(csv.reader(TEXT.splitlines()))
    return text.getvalue()


SAVED = {
    "sep line": "sep=,\n" + TEXT,
    "sep line with semicolons": "sep=;\r\n" + delimited(";"),
    "sep line with bars": "sep=|\n" + delimited("|"),
    "title with other delimiters": "Run 3; precoder, config; final\n\n" + delimited("\t"),
    "title with an open quote": '"19 inch rack,,,\n' + TEXT,
    "comments": "# sweep\n" + HEADER + "# zf first\n" + "".join(ROWS),
    "units": HEADER + ",dB,count\n" + "".join(ROWS),
    "totals": TEXT + "Total,,3360,700\nExported on Monday\n",
    "repeated header": "".join(HEADER + row for row in ROWS),
    "names as words": HEADER.replace("_", " ").title() + "".join(ROWS),
    "two decimals": TEXT.replace(",840,", ",840.00,"),
    "code fence": f"```csv\n{TEXT}```\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_what_surrounds_the_rows_does_not_change_the_result(tmp_path, name):
    (tmp_path / "saved.csv").write_bytes(SAVED[name].encode("utf-8-sig"))
    assert load_result(tmp_path / "saved.csv") == load_result(STORED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n" + TEXT[:-30], "cut off"),
        ("Title\n" + HEADER + ROWS[0] + ROWS[1][:40], "cut off"),
        ("Title\n" + HEADER, "no rows"),
        ("".join(ROWS), "no header with the columns precoder"),
        (TEXT.replace(",2738,", ',"2,738",'), "errors_squared is '2,738'.*thousands"),
    ],
    ids=["in the config", "in the counts", "no rows", "no header", "thousands"],
)
def test_a_table_that_is_spoilt_is_refused(tmp_path, text, message):
    (tmp_path / "saved.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_result(tmp_path / "saved.csv")
