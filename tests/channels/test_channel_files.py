# SPDX-License-Identifier: GPL-3.0-or-later
"""What all channel files share: choosing, shaping, scaling and streaming."""

import hashlib
import itertools
import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.cop_precoding.channels.files import layout
from gnuradio.cop_precoding.channels.files.file import ChannelFile
from hypothesis import given
from hypothesis import strategies as st

from channel_files import ROWS, SIZE, H, cells, hdf5, matlab_73, read, records, table, text

COMMAS = table(separator=";").replace(".", ",")
FILES = {
    "plain.npy": (lambda path: np.save(path, H), {}),
    "single.npy": (lambda path: np.save(path, H.astype(">c8")), {}),
    "fortran.npy": (lambda path: np.save(path, np.asfortranarray(H)), {}),
    "records.npy": (lambda path: np.save(path, records(H, ("re", "im"))), {}),
    "parts.npy": (
        lambda path: np.save(path, np.stack([H.real, H.imag], 1)),
        {"axes": "draw,part,user,antenna"},
    ),
    "subcarriers.npy": (
        lambda path: np.save(path, H.reshape(2, 3, 2, 3).transpose(0, 3, 2, 1)),
        {"axes": "time,antennas,users,subcarrier"},
    ),
    "subset.npy": (
        lambda path: np.save(path, np.concatenate([H[:, ::-1], H * np.nan], 1)),
        {"subset": "1,0"},
    ),
    "nan.npy": (
        lambda path: np.save(path, np.insert(H, [0, 4], np.nan, axis=0)),
        {"skip_nan": True},
    ),
    "crowd.npy": (lambda path: np.save(path, np.tile(H, (1, 1500, 1))), {"subset": "2998-2999"}),
    "one.npz": (
        lambda path: np.savez_compressed(path, H=H, positions=np.ones((2, 3)), note="text"),
        {},
    ),
    "two.npz": (lambda path: np.savez(path, G=2 * H, H=H), {"variable": "H"}),
    "named-pair.npz": (lambda path: np.savez(path, H_im=H.imag, H_re=H.real), {}),
    "v5.mat": (
        lambda path: scipy.io.savemat(path, {"H": H.transpose(1, 2, 0), "fc": 3.5}),
        {"axes": "user,antenna,draw"},
    ),
    "v5-pair.mat": (
        lambda path: scipy.io.savemat(path, {"a": H.real, "b": H.imag}, do_compression=True),
        {"variable": "a,b"},
    ),
    "v5-struct.mat": (
        lambda path: scipy.io.savemat(path, {"s": {"H": H, "name": "x"}}),
        {"variable": "s.H"},
    ),
    "v5-cells.mat": (
        lambda path: scipy.io.savemat(path, {"H": cells([*H[:2], H[0, :1], *H[2:]])}),
        {"shape": "2x3"},
    ),
    "v73.mat": (lambda path: matlab_73(path, H), {}),
    "v73-cells.mat": (lambda path: matlab_73(path, list(H)), {}),
    "complex.h5": (lambda path: hdf5(path, **{"run/H": H}), {}),
    "compound.h5": (lambda path: hdf5(path, H=records(H, ("Re", "Im"))), {}),
    "pair.h5": (lambda path: hdf5(path, **{"H/real": H.real, "H/imag": H.imag}), {}),
    "sink.dat": (lambda path: H.astype(np.complex64).tofile(path), SIZE),
    "transposed.c64": (
        lambda path: H.transpose(0, 2, 1).astype(np.complex64).tofile(path),
        SIZE | {"axes": "draw,antenna,user"},
    ),
    "shaped.raw": (
        lambda path: H.transpose(1, 2, 0).astype(np.complex64).tofile(path),
        {"shape": "2x3x6", "axes": "user,antenna,draw"},
    ),
    "draws-last.raw": (
        lambda path: H.transpose(1, 2, 0).astype(np.complex64).tofile(path),
        SIZE | {"axes": "user,antenna,draw"},
    ),
    "savetxt.txt": (lambda path: np.savetxt(path, ROWS, header="channel"), {"users": 2}),
    "savetxt.csv": (lambda path: np.savetxt(path, ROWS, delimiter=","), {"users": 2}),
    "matlab.csv": (text(table()), {"users": 2}),
    "display.txt": (text(table("{0.real!r}{0.imag:+}i", "   ").replace("+", " + ")), SIZE),
    "line-a-draw.csv": (text(table(rows=H.reshape(6, 6))), SIZE),
    "blank-lines.txt": (text("\n".join(table(separator="\t", rows=each) for each in H)), {}),
    "semicolons.csv": (text(COMMAS), SIZE),
    "quoted.csv": (
        text(table('"{0.real!r}{0.imag:+}i"', ";").replace(".", ",").replace(";", ",")),
        SIZE,
    ),
    "bom.csv": (text(table().replace("\n", "\r\n"), "utf-8-sig"), SIZE),
    "utf16.txt": (text(table(separator="\t"), "utf-16"), SIZE),
    "title.csv": (text("sep=;\nKanäle vom 3.5.2024\nA1;A2;A3\n" + COMMAS, "cp1252"), SIZE),
    "pandas.csv": (
        text(",0,1,2\n" + "".join(f"{n},{line}\n" for n, line in enumerate(table("{0}").split()))),
        SIZE,
    ),
    "real-columns.csv": (
        lambda path: np.savetxt(path, ROWS.view(float), delimiter=","),
        {"shape": "2x3x2", "axes": "user,antenna,part"},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_matrices(tmp_path, monkeypatch, name):
    write, options = FILES[name]
    write(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name, **options), H)
    monkeypatch.setattr(layout, "CHUNK_VALUES", 13)
    np.testing.assert_array_equal(read(tmp_path / name, **options), H)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith((".csv", ".txt"))])
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    write, options = FILES[name]
    path = tmp_path / name
    write(path)
    whole = path.read_bytes()
    for length in (5, len(whole) // 2 + 8, len(whole) - 24):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut off"):
            ChannelFile(path, **options)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


BAD = {
    "several.npz": (
        lambda path: np.savez(path, a=H, b=H),
        {},
        r"a \(complex128 6x2x3\), b .*--channel-var",
    ),
    "unknown.npz": (
        lambda path: np.savez(path, a=H),
        {"variable": "H"},
        r"no variable 'H'.*a \(complex",
    ),
    "mixed.mat": (
        lambda path: scipy.io.savemat(path, {"H": cells([H[0], H[0, :1]])}),
        {},
        "1 of 2x3, 1 of 1x3.*--channel-shape 2x3",
    ),
    "nan.npy": (
        lambda path: np.save(path, np.insert(H, 4, np.nan, axis=0)),
        {},
        "1 of 7 .*draw 4.*--channel-skip-nan",
    ),
    "tall.npy": (
        lambda path: np.save(path, H.swapaxes(1, 2)),
        {},
        "3 users and 2 antennas.*--channel-axes.*--channel-users",
    ),
    "axes.npy": (lambda path: np.save(path, H), {"axes": "user,antenna"}, "3 axes"),
    "size.npy": (lambda path: np.save(path, H), {"users": 3}, "2 users and 3 antennas"),
    "subset.npy": (lambda path: np.save(path, H), {"subset": "2"}, "from 0 to 1"),
    "pilots.npy": (lambda path: np.save(path, np.ones((5, 2, 2), np.int16)), {}, "int16.*not CSI"),
    "zeros.npy": (lambda path: np.save(path, 0 * H), {}, "only zeros"),
    "no-draws.npy": (lambda path: np.save(path, H[:0]), {}, "0x2x3"),
    "pickled.npy": (lambda path: np.save(path, cells([Trap()])), {}, "pickled"),
    "pickled.npz": (lambda path: np.savez(path, H=cells([Trap()])), {}, "pickled"),
    "pickle.npy": (lambda path: path.write_bytes(pickle.dumps(Trap())), {}, "does not begin as"),
    "sizeless.dat": (
        lambda path: H.astype(np.complex64).tofile(path),
        {},
        "--users and --antennas",
    ),
    "stacked.csv": (text(table()), {}, "--users"),
    "ragged.csv": (text(table() + "1+2i\n"), SIZE, "line 13 has 1 numbers"),
    "word.csv": (text("1+2i,3+1i\n2+2i,n/a\n"), {}, "line 2, column 2: 'n/a'"),
    "first-row.csv": (text("1+2i,n/a,1\n3+1i,1,2\n2+2i,1,0\n"), {}, "line 1, column 2"),
    "gap.csv": (text("1+2i,,1\n3+1i,1,2\n"), {}, "line 1, column 2"),
    "thousands.csv": (text("1.234;2,5\n1;2\n"), {}, "one decimal mark"),
    "error-value.csv": (text("#DIV/0!,1.5,2.5\n1.5,2.5,3.5\n"), {}, "line 1, column 1"),
    "brackets.csv": (text("1.5,(2.5)\n"), {}, "line 1, column 2"),
    "empty.csv": (text(""), {}, "empty"),
    "missing.npy": (lambda path: None, {}, "No such file"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_message_says_what_is_in_the_file_and_what_settles_it(tmp_path, name):
    write, options, message = BAD[name]
    write(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        ChannelFile(tmp_path / name, **options)


def test_dimensions_past_the_limits_are_refused_before_any_reading(tmp_path):
    for shape in ((10, 10**5, 10**5), (10**13, 2, 2), (1, 2, 5000)):
        with h5py.File(tmp_path / f"{shape[0]}.h5", "w") as file:
            file.create_dataset("H", shape, np.complex64, chunks=(1, 2, 2))
        with pytest.raises(ValueError, match=r"limit of 2048|from 1 to"):
            ChannelFile(tmp_path / f"{shape[0]}.h5")


def test_scales_and_the_description(tmp_path):
    path, faded = tmp_path / "H.npy", 1e-6 * H * [[1], [0.01]]
    np.save(path, faded)
    by_user = faded / np.sqrt(np.mean(np.abs(faded) ** 2, axis=2, keepdims=True))
    np.testing.assert_allclose(read(path, scale="user"), by_user, rtol=1e-6)
    np.testing.assert_allclose(
        read(path, scale="global"), faded / np.sqrt(np.mean(np.abs(faded) ** 2)), rtol=1e-6
    )
    description = ChannelFile(path).describe()
    assert "6 draws, 2 users, 3 antennas" in description
    assert f"median condition number {np.median(np.linalg.cond(by_user)):.3g}" in description
    assert "assumed the axis order draw,user,antenna" in description
    assert "assumed" not in ChannelFile(path, axes="draw,user,antenna").describe()


def test_the_digest_is_that_of_the_matrices_as_complex64(tmp_path):
    expected = hashlib.sha256(H.astype("<c8").tobytes()).hexdigest()
    for name in ("plain.npy", "v5.mat", "sink.dat", "pandas.csv"):
        write, options = FILES[name]
        write(tmp_path / name)
        assert ChannelFile(tmp_path / name, **options).digest == expected


def test_reading_can_start_anywhere_and_go_round(tmp_path):
    np.save(tmp_path / "H.npy", H)
    draws = ChannelFile(tmp_path / "H.npy", scale="none").matrices(10, repeat=True)
    np.testing.assert_array_equal(list(itertools.islice(draws, 9)), H[np.arange(10, 19) % 6])


@pytest.mark.parametrize("name", ["large.npy", "large.h5", "large.c64"])
def test_large_files_are_streamed(tmp_path, name):
    path, shape = tmp_path / name, (200_000, 16, 16)  # 410 MB, nearly all of it a hole
    if name.endswith(".h5"):
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, np.complex64)[0] = 1
    elif name.endswith(".npy"):
        np.lib.format.open_memmap(path, "w+", np.complex64, shape)[0] = 1
    else:
        np.memmap(path, np.complex64, "w+", shape=shape)[0] = 1
    script = (
        "import sys; from gnuradio.cop_precoding.channels.files.file import ChannelFile\n"
        "print(ChannelFile(sys.argv[1], users=16).draws)\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    draws, kilobytes = map(
        int, subprocess.check_output([sys.executable, "-c", script, path]).split()
    )
    assert draws == shape[0]
    assert kilobytes < 200_000


finite = st.floats(-1e6, 1e6, width=32)


@given(
    st.lists(st.builds(complex, finite, finite.filter(bool)), min_size=6, max_size=6),
    st.sampled_from(["{0.real!r}{0.imag:+}i", "{0}", " ({0.real:.9e}{0.imag:+.9E}j)"]),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    st.booleans(),
    st.sampled_from(["", "Channel 1\n", "# comment\n\n"]),
)
def test_any_text_dialect_reads_back(
    tmp_path_factory, values, form, separator, encoding, commas, title
):
    matrix, path = np.reshape(values, (2, 3)), tmp_path_factory.getbasetemp() / "dialect.csv"
    content = table(form, separator, matrix)
    text(title + (content.replace(".", ",") if commas and separator != "," else content), encoding)(
        path
    )
    np.testing.assert_array_equal(read(path), [matrix.astype(np.complex64)])


@given(st.permutations(range(4)), st.booleans())
def test_any_axis_order_gives_the_same_set_of_draws(tmp_path_factory, order, fortran):
    path, stored = (
        tmp_path_factory.getbasetemp() / "axes.npy",
        H.reshape(2, 3, 2, 3).transpose(order),
    )
    np.save(path, stored.copy("F" if fortran else "C"))
    draws = read(path, axes=",".join(np.take(["draw", "tone", "user", "antenna"], order)))
    assert sorted(each.astype(complex).tobytes() for each in draws) == sorted(
        each.tobytes() for each in H
    )


@given(
    st.sampled_from(["plain.npy", "one.npz", "sink.dat", "title.csv", "utf16.txt"]),
    st.integers(0, 999),
    st.binary(max_size=8),
)
def test_a_damaged_file_is_read_or_refused_but_nothing_else(tmp_path_factory, name, where, noise):
    write, options = FILES[name]
    path = tmp_path_factory.getbasetemp() / name
    write(path)
    whole = path.read_bytes()
    where %= len(whole)
    path.write_bytes(whole[:where] + noise + whole[where + 4 :])
    try:
        assert np.isfinite(read(path, **options)).all()
    except ValueError as error:
        assert name in str(error)
