# SPDX-License-Identifier: GPL-3.0-or-later
"""Text tables: their headers, index columns, parts and long forms."""

import itertools
import string

import numpy as np
import pytest
from gnuradio.cop_precoding.channels.files.file import ChannelFile

from channel_files import PAGES, ROWS, SIZE, H, read, refusal, suggestions, table

USERS = {"users": 2}
VALUES = ROWS.tolist()
ALTERNATING = ROWS.view(float).tolist()
BLOCKED = np.c_[ROWS.real, ROWS.imag].tolist()
GRID = list(np.ndindex(6, 2))
SHUFFLE = np.random.default_rng(1).permutation


def csv(header, *blocks, separator=",", order=None):
    """Blocks of cells side by side, under the lines of a header."""
    lines = [
        separator.join(str(cell) for block in row for cell in np.array(block, object, ndmin=1))
        for row in zip(*blocks, strict=True)
    ]
    lines = lines if order is None else [lines[index] for index in order]
    return "\n".join([header, *lines] if header else lines) + "\n"


def heads(form, parts=("re", "im")):
    return ",".join(form.format(n=n, part=part) for n in range(3) for part in parts)


def long(header, first=0, values=H, order=None):
    """The header picks and orders the columns. i, j and k are draw, user and antenna."""
    rows = []
    for line, (index, value) in enumerate(np.ndenumerate(values)):
        draw, user, antenna = (each + first for each in index)
        cells = {"": line, "h": complex(value), "h_est": complex(2 * value), "snr": 0.5 + line}
        cells |= dict.fromkeys(["re", "I", "x", "h_real"], float(value.real))
        cells |= dict.fromkeys(["im", "Q", "y", "h_imag"], float(value.imag))
        cells |= {"mag": float(abs(value)), "phase": float(np.angle(value))}
        cells |= dict.fromkeys(["draw", "i", "Snapshot"], draw)
        cells |= dict.fromkeys(["user", "j", "rx", "UE_id"], user)
        cells |= dict.fromkeys(["antenna", "k", "tx", "txAnt"], antenna)
        cells |= {"time": index[0] // 3 * 0.5, "subcarrier": index[0] % 3 - 1}
        cells |= {"freq": 3.5e9 + 3e4 * (index[0] % 3), "ue": f"ue{9 + index[1]}"}
        rows.append([cells[name] for name in header.split(",")])
    return csv(header, rows, order=order)


def without_header(content):
    return content.split("\n", 1)[1]


def shuffled_long(header, first=0):
    return long(header, first, order=SHUFFLE(36))


R_NAMES = [f'"{n + 1}"' for n in range(12)]
R_VALUES = [line.split(",") for line in table().split()]
FILTERED = [3, 4, 8, 9, 10, 11, 20, 21, 30, 31, 40, 41]
BY_USER = [*range(0, 12, 2), *range(1, 12, 2)]
TRANSPOSED = H.transpose(0, 2, 1)
SIDE_BY_SIDE = table(rows=H.transpose(1, 0, 2).reshape(2, -1))

TABLES = {
    "repeated index": (csv(",0,1,2", [0, 1] * 6, VALUES), USERS),
    "filtered index": (csv(",0,1,2", FILTERED, VALUES), USERS),
    "unsorted index": (csv(",0,1,2", SHUFFLE(12), VALUES), USERS),
    "constant index": (csv(",0,1,2", [1] * 12, VALUES), USERS),
    "float index": (csv(",0,1,2", np.arange(12) / 4, VALUES), USERS),
    "named index": (csv("key,0,1,2", FILTERED, VALUES), USERS),
    "index saved twice": (csv(",Unnamed: 0,0,1,2", range(12), FILTERED, VALUES), USERS),
    "index without header": (csv("", FILTERED, VALUES), USERS),
    "index without header or brackets": (csv("", GRID, R_VALUES), USERS),
    "index of tuples": (
        csv(heads("{part}{n}").join([",", ""]), [f'"{x}"' for x in GRID], ALTERNATING),
        USERS,
    ),
    "filtered columns": (csv("0,4,7", VALUES), USERS),
    "appended": (csv("0,1,2", VALUES[:6]) + csv("0,1,2", VALUES[6:]), USERS),
    "two unnamed indices": (csv(",,0,1,2", GRID, VALUES), USERS),
    "two named indices": (csv("draw,user,0,1,2", GRID, VALUES), {}),
    "two named indices, shuffled": (csv("draw,user,0,1,2", GRID, VALUES, order=SHUFFLE(12)), SIZE),
    "user first": (csv("user,draw,0,1,2", [x[::-1] for x in GRID], VALUES, order=BY_USER), {}),
    "indices last": (csv("a0,a1,a2,user,draw", VALUES, [x[::-1] for x in GRID]), {}),
    "only a user": (csv("user,0,1,2", [0, 1] * 6, VALUES, order=BY_USER), {}),
    "only a draw": (csv("draw,0,1,2", [x[0] for x in GRID], VALUES, order=BY_USER), USERS),
    "users numbered throughout": (csv("user,0,1,2", range(12), VALUES), USERS),
    "users numbered throughout, by shape": (csv("user,0,1,2", range(12), VALUES), {"shape": "2x3"}),
    "users beside unnamed parts": (
        csv("draw,user,a,b,c,d,e,f", GRID, BLOCKED, order=BY_USER),
        {"axes": "user,part,antenna"},
    ),
    "rows of antennas": (
        csv("draw,antenna,0,1", np.ndindex(6, 3), TRANSPOSED.reshape(-1, 2).tolist()),
        {},
    ),
    "columns of users": (csv("user0,user1", TRANSPOSED.reshape(-1, 2).tolist()), SIZE),
    "two levels of columns": (
        csv(
            "antenna,0,0,1,1,2,2\nuser,0,1,0,1,0,1\ndraw,,,,,,",
            range(6),
            TRANSPOSED.reshape(6, 6).tolist(),
        ),
        {},
    ),
    "two levels of both": (
        csv("antenna,,0,0,1,1,2,2\n,,re,im,re,im,re,im\ndraw,user,,,,,,", GRID, ALTERNATING),
        {},
    ),
    "two levels, no index": (csv("re,re,re,im,im,im\n0,1,2,0,1,2", BLOCKED), USERS),
    "two levels, tabs": (
        csv("antenna,,0,0,1,1,2,2\n,,re,im,re,im,re,im\ndraw,user", GRID, ALTERNATING).replace(
            ",", "\t"
        ),
        {},
    ),
    "empty remarks": (csv(heads("{part}{n}") + ",remarks", ALTERNATING, [""] * 12), USERS),
    "full-width brackets": (table("\uff08{0.real!r},{0.imag!r}\uff09", " "), USERS),
    "merged cells": (csv("A1,,A2,,A3,\nre,im,re,im,re,im", ALTERNATING), USERS),
    "both indices in names": (
        csv("u0_a0,u0_a1,u0_a2,u1_a0,u1_a1,u1_a2", H.reshape(6, 6).tolist()),
        {},
    ),
    "subscripts": (csv("h11,h12,h13,h21,h22,h23", H.reshape(6, 6).tolist()), USERS),
    "R": (csv('"","V1","V2","V3"', R_NAMES, R_VALUES), USERS),
    "R's write.table": (csv('"V1" "V2" "V3"', FILTERED, R_VALUES, separator=" "), USERS),
    "Julia": (
        table("{0.real!r} {0.imag:+}im", "\t").replace(" +", " + ").replace(" -", " - "),
        USERS,
    ),
    "Julia, single": (table("{0.real!r}f0 + {0.imag!r}f0im").replace("+ -", "- "), USERS),
    "C++": (table("({0.real!r},{0.imag!r})"), USERS),
    "C++, spaces": (table("({0.real!r},{0.imag!r})", " "), USERS),
    "C++, quoted": (table('"({0.real!r}, {0.imag!r})"'), USERS),
    "Fortran": (table("( {0.real:.9E} , {0.imag:.9E} )", "  ").replace("E", "D"), USERS),
    "re0": (csv(heads("{part}{n}"), ALTERNATING), USERS),
    "h0_real": (csv(heads("h{n}_{part}", ("real", "imag")), ALTERNATING), SIZE),
    "Re(h1)": (csv(heads("{part}(h{n})", ("Re", "Im")), ALTERNATING), USERS),
    "I,Q": (csv(heads("{part}", "IQ"), ALTERNATING), USERS),
    "blocked": (csv("re1,re2,re3,im1,im2,im3", BLOCKED), USERS),
    "in no order": (
        csv("im2,re0,im0,re2,re1,im1", np.take(ALTERNATING, [5, 0, 1, 4, 2, 3], 1)),
        USERS,
    ),
    "parts beside other columns": (
        csv(f"time,{heads('{part}{n}')},rssi", np.arange(12) / 8, ALTERNATING, ROWS[:, 0].real),
        USERS,
    ),
    "parts named in a comment": (
        csv("# " + heads("{part}{n}").replace(",", " "), ALTERNATING, separator=" "),
        USERS,
    ),
    "prose in a comment": (
        csv("# real and imag parts of H", ALTERNATING, separator=" "),
        {"shape": "2x3x2", "axes": "user,antenna,part"},
    ),
    "parts named by flags too": (
        csv(heads("{part}{n}", ("im", "re")), np.take(ALTERNATING, [1, 0, 3, 2, 5, 4], 1)),
        {"shape": "2x3x2", "axes": "user,antenna,part"},
    ),
    "one value a line": (csv("re,im", H.reshape(-1, 1).view(float)), SIZE),
    "side by side": (SIDE_BY_SIDE, SIZE | {"axes": "user,draw,antenna"}),
    "long, from 1": (shuffled_long("draw,user,antenna,re,im", 1), SIZE),
    "long, complex": (shuffled_long("h,antenna,draw,user"), {}),
    "long, with an index": (shuffled_long(",draw,user,antenna,I,Q"), {}),
    "long, other names": (shuffled_long("Snapshot,txAnt,UE_id,h_imag,h_real"), {}),
    "long, link ends": (shuffled_long("draw,tx,rx,h"), {}),
    "long, words": (shuffled_long("draw,ue,antenna,h"), {}),
    "long, two kinds of draw": (shuffled_long("subcarrier,freq,user,antenna,time,re,im"), {}),
    "long, with more columns": (shuffled_long("draw,user,antenna,snr,mag,phase,re,im"), {}),
    "long, two channels": (shuffled_long("draw,user,antenna,h_est,h"), {"variable": "h"}),
    "long, unnamed parts": (shuffled_long("draw,user,antenna,y,x"), {"variable": "x,y"}),
    "long, one after another": (long("user,antenna,re,im"), {}),
    "long, axes in another order": (long("antenna,user,draw,h"), {"axes": "draw,user,antenna"}),
    "long, a line for each part": (
        csv(
            "draw,user,antenna,part,value",
            [(*index[:3], ("imag", "real")[index[3]]) for index in np.ndindex(6, 2, 3, 2)],
            np.stack([H.imag, H.real], -1).ravel(),
        ),
        {},
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "h.csv").write_text(content)
        return tmp_path / "h.csv"

    return save


@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_its_matrices(saved, name):
    content, options = TABLES[name]
    np.testing.assert_array_equal(read(saved(content), **options), H)


def test_a_long_table_reads_alike_in_every_order_of_its_columns(saved):
    for columns in itertools.permutations(["draw", "user", "antenna", "re", "im"]):
        np.testing.assert_array_equal(read(saved(shuffled_long(",".join(columns)))), H)


def test_whole_matrices_may_be_filtered_out_of_a_long_table(saved):
    content = long("time,subcarrier,user,antenna,h", order=[*range(6), *range(12, 36)])
    np.testing.assert_array_equal(read(saved(content)), np.delete(H, 1, axis=0))


def test_whole_numbers_as_values_are_not_taken_for_an_index(saved):
    whole = (20 * H).round()
    np.testing.assert_array_equal(read(saved(long("draw,user,antenna,re,im", 0, whole))), whole)
    content = csv(",0,1,2", FILTERED, whole.real.reshape(-1, 3).astype(int))
    np.testing.assert_array_equal(read(saved(content), **USERS), whole.real)
    content = table("({0.real:.0f},{0.imag:.0f})", " ", whole.reshape(-1, 3))
    np.testing.assert_array_equal(read(saved(content), **USERS), whole)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,0.5,0.25\n0,1,0.75\n", [[1, 0.5, 0.25], [0, 1, 0.75]]),
        ("2,0.5i\n1,1-1i\n", [[2, 0.5j], [1, 1 - 1j]]),
        ("1,i\n-i,1\n", [[1, 1j], [-1j, 1]]),
        ("A,B,C\n1,0,0\n0.5,0.25,2i\n", [[1, 0, 0], [0.5, 0.25, 2j]]),
        ("Bob,1,0,0\nAnn,0.5,0.25,0.5\n", [[1, 0, 0], [0.5, 0.25, 0.5]]),
        ("user,a,b\nBob,1.5,2i\nAnn,0.5,0.25\n", [[1.5, 2j], [0.5, 0.25]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1,0.5\n(1+2j),(0.5-1j)\n", [[1, 0.5], [1 + 2j, 0.5 - 1j]]),
    ],
)
def test_a_small_matrix_typed_by_hand_loses_no_row_or_column(saved, content, expected):
    np.testing.assert_array_equal(read(saved(content)), [expected])


def test_columns_lettered_as_in_a_spreadsheet_are_no_parts(saved, rng):
    matrix = rng.normal(size=(2, 27)).astype(np.float32).astype(float)
    content = csv(",".join([*string.ascii_uppercase, "AA"]), matrix)
    np.testing.assert_array_equal(read(saved(content)), [matrix])


def test_a_line_may_hold_a_large_matrix(saved, rng):
    matrix = rng.normal(size=(90, 90)).astype(np.float32).astype(float)
    content = csv("", matrix.reshape(1, -1))
    np.testing.assert_array_equal(read(saved(content), users=90, antennas=90), [matrix])


def test_an_antenna_that_the_others_are_referred_to_stays(saved):
    path = saved(csv("", [1] * 12, R_VALUES))
    np.testing.assert_array_equal(read(path, **USERS), np.insert(H, 0, 1, axis=2))
    np.testing.assert_array_equal(read(path, **SIZE), H)


def test_users_counts_those_in_the_table_when_some_are_picked(saved):
    path = saved(csv("draw,user,0,1,2", GRID, VALUES))
    np.testing.assert_array_equal(read(path, users=2, subset="1"), H[:, 1:])


def test_the_flag_turns_an_uplink_round(saved):
    path = saved(long("draw,rx,tx,h", values=TRANSPOSED))
    np.testing.assert_array_equal(read(path, axes="draw,antenna,user"), H)


def test_a_column_of_subcarriers_keeps_its_name(saved):
    file = ChannelFile(saved(long("subcarrier,user,time,antenna,h")))
    assert file._layout.axes == ("time", "subcarrier", "user", "antenna")


AMBIGUOUS = {
    "index or antenna": (csv("", FILTERED, R_VALUES), USERS, 0),
    "time or antenna": (csv("", np.arange(12) / 8, R_VALUES), USERS, 0),
    "odd name": (csv("h0,h1,h2,distance", R_VALUES, ROWS[:, 0].real), USERS, 0),
    "two kinds of name": (csv(heads("{part}{n}", "xy"), ALTERNATING), USERS, 0),
    "two kinds beside users": (
        csv("draw,user," + heads("{part}{n}", "xy"), GRID, ALTERNATING),
        {},
        0,
    ),
    "parts in a title": (csv("Real and imaginary parts", BLOCKED), USERS, 1),
    "two blocks of names": (csv("a0,a1,a2,b0,b1,b2", BLOCKED), USERS, 0),
    "alternating parts": (csv("", H.reshape(6, 6).view(float)), SIZE, 0),
    "blocked parts": (csv("", H.real.reshape(6, 6), H.imag.reshape(6, 6)), SIZE, 1),
    "rows of parts": (
        csv("", ["re", "im"] * 12, np.stack([ROWS.real, ROWS.imag], 1).reshape(-1, 3)),
        SIZE,
        0,
    ),
    "side by side": (SIDE_BY_SIDE, SIZE, 0),
    "side by side, in MATLAB's order": (SIDE_BY_SIDE, SIZE | PAGES, 0),
    "draws fastest": (table(rows=H.transpose(1, 2, 0).reshape(2, -1)), SIZE | PAGES, 1),
    "first subscript fastest": (csv("h11,h21,h12,h22,h13,h23", TRANSPOSED.reshape(6, 6)), SIZE, 0),
    "long, letters": (shuffled_long("i,j,k,re,im"), USERS, 0),
    "long, i beside I": (shuffled_long("i,j,k,I,Q"), USERS, 0),
    "long, one name": (shuffled_long("draw,k,user,h"), USERS, 0),
    "long, no header": (without_header(shuffled_long("i,j,k,re,im", 1)), USERS, 0),
    "long, complex, no header": (without_header(long("i,j,k,h")), USERS, 0),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_the_flag_that_a_refusal_suggests_gives_the_matrices(saved, name):
    content, options, choice = AMBIGUOUS[name]
    path = saved(content)
    flag = suggestions(refusal(path, **options))[choice]
    np.testing.assert_array_equal(read(path, **options | flag), H)


def test_the_other_suggestion_keeps_a_doubtful_column(saved):
    path = saved(csv("", FILTERED, R_VALUES))
    flag = suggestions(refusal(path, **USERS))[1]
    np.testing.assert_array_equal(read(path, **USERS | flag)[..., 0].ravel(), FILTERED)


@pytest.mark.parametrize(
    "content",
    [
        csv(",0,1,2,3,4,5", [0, 1, 0, 1], H.reshape(6, 6)[:4].tolist()),
        csv("draw,0,1,2,3,4,5", range(6), H.reshape(6, 6).tolist()),
    ],
    ids=["index repeats", "a line is a draw"],
)
def test_a_table_is_not_one_matrix_when_its_labels_say_otherwise(saved, content):
    assert "give --users" in refusal(saved(content))


POLAR = np.stack([abs(ROWS), np.angle(ROWS)], -1).reshape(12, 6)
BROKEN = {
    "missing entry": (
        long("draw,user,antenna,h", 1, order=np.delete(np.arange(36), 10)),
        {},
        "no entry for draw 2, user 2, antenna 2",
    ),
    "missing last entry": (
        long("draw,user,antenna,h", order=range(35)),
        {},
        "no entry for draw 5, user 1, antenna 2",
    ),
    "entry twice": (
        long("draw,user,antenna,h", order=[*range(35), 4]),
        {},
        "line 6 and line 37 both hold draw 0, user 1, antenna 1",
    ),
    "all entries twice": (long("draw,user,antenna,h", order=[*range(36)] * 2), {}, "both hold"),
    "draws unmarked and mixed": (shuffled_long("user,antenna,h"), {}, "both hold"),
    "missing row": (
        csv("draw,user,0,1,2", GRID, VALUES, order=[0, 1, 3, 4, 6, 7]),
        USERS,
        "no entry for draw 1, user 0",
    ),
    "short draws": (
        csv("draw,0,1,2", [x[0] for x in GRID], VALUES, order=[0, 1, 3, 4, 6, 7]),
        USERS,
        "a draw has 1 or 2 lines, not 2",
    ),
    "empty antenna": (csv("h0,h1,h2,h3", VALUES, [""] * 12), USERS, "column 4, h3, is empty"),
    "half a pair": (csv("re0,im0,re1,im1,re2", np.array(ALTERNATING)[:, :5]), USERS, "re2, has no"),
    "polar": (csv(heads("{part}{n}", ("mag", "phase")), POLAR), USERS, "magnitude and a phase"),
    "polar, called parts": (
        csv(heads("{part}(h{n})", ("abs", "arg")), POLAR),
        SIZE | {"axes": "user,antenna,part"},
        "magnitude and a phase",
    ),
    "long, polar": (long("draw,user,antenna,mag,phase"), {"variable": "mag,phase"}, "magnitude"),
    "long, two channels": (long("draw,user,antenna,h,h_est"), {}, "h_est .*--channel-var"),
    "long, other size": (long("draw,user,antenna,h"), {"users": 3}, "read as 2 users"),
    "negative in brackets": ("2,5;(1,5)\n0,5;1,5\n", {}, "line 1, column 2"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_table_that_cannot_be_right_is_refused(saved, name):
    content, options, message = BROKEN[name]
    with pytest.raises(ValueError, match=message):
        ChannelFile(saved(content), **options)
