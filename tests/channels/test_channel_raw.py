# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples: their types, SigMF, File Meta Sinks, and files that only look raw."""

import gzip
import json
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.cop_precoding.channels.files import layout
from gnuradio.cop_precoding.channels.files.file import ChannelFile

from app_runner import app
from channel_files import SIZE, H, read, refusal, suggestions, table

WHOLE = (30 * H).round()
NUMBERS = {"f32": "f4", "f64": "f8", "i32": "i4", "i16": "i2", "u32": "u4", "u16": "u2"}
SIGMF_TYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{name}_{end}": order + code
    for name, code in NUMBERS.items()
    for end, order in (("le", "<"), ("be", ">"))
}


def pairs(code, values=WHOLE):
    middle = 2 ** (8 * int(code[-1]) - 1) if "u" in code else 0
    return (values.view(float) + middle).astype(code).tobytes()


def sigmf(folder, data, datatype="cf32_le", captures=(), **fields):
    fields = {f"core:{key}": value for key, value in (fields | {"datatype": datatype}).items()}
    captures = [{"core:sample_start": at, "core:header_bytes": size} for at, size in captures]
    (folder / "h.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    path = folder / fields.get("core:dataset", "h.sigmf-data")
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("name", "code"),
    {
        "complex128": "<f8",
        "float32": "<f4",
        "float16": "<f2",
        "int16": "<i2",
        "ci16": "<i2",
        "sc16": "<i2",
        "uint8": "u1",
        "cf32_be": ">f4",
        ">c16": ">f8",
        ">i2": ">i2",
    }.items(),
)
def test_the_flag_gives_the_type(tmp_path, name, code):
    (tmp_path / "h.bin").write_bytes(pairs(code))
    np.testing.assert_array_equal(read(tmp_path / "h.bin", dtype=name, **SIZE), WHOLE)


def test_plain_numbers_may_have_their_parts_on_an_axis(tmp_path):
    np.stack([H.real, H.imag]).tofile(tmp_path / "h.bin")
    options = SIZE | {"dtype": "float64", "axes": "part,draw,user,antenna"}
    np.testing.assert_array_equal(read(tmp_path / "h.bin", **options), H)


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("<f8", H / 3),
        ("<f8", H),
        ("<f8", WHOLE),
        ("<f8", 1e-7 * H),
        (">f4", H),
        (">f8", H / 3),
        ("<i2", WHOLE),
        ("<i2", 100 * WHOLE),
    ],
)
def test_another_type_is_refused_as_complex64_and_the_suggested_one_reads(tmp_path, code, values):
    path = tmp_path / "h.bin"
    path.write_bytes(pairs(code, values))
    (flag,) = suggestions(refusal(path, **SIZE))
    np.testing.assert_array_equal(read(path, **SIZE | flag), values.astype(np.complex64))


@pytest.mark.parametrize("values", [1e-12 * H, 1e6 * H, H.real, H * [1, 0, 1]])
def test_complex64_at_any_likely_level_needs_no_flag(tmp_path, values):
    values.astype(np.complex64).tofile(tmp_path / "h.bin")
    np.testing.assert_array_equal(read(tmp_path / "h.bin", **SIZE), values.astype(np.complex64))


def test_a_type_is_refused_where_it_cannot_apply(tmp_path):
    np.save(tmp_path / "h.npy", H)
    (tmp_path / "h.csv").write_text(table())
    for path in (tmp_path / "h.npy", tmp_path / "h.csv", sigmf(tmp_path, pairs("<f4"))):
        assert "drop --channel-dtype" in refusal(path, dtype="complex128", **SIZE)
    with pytest.raises(ValueError, match="sample type 'object': give complex64"):
        ChannelFile(tmp_path / "h.npy", dtype="object")


def test_the_app_takes_the_type(tmp_path):
    H.tofile(tmp_path / "h.bin")
    flags = "--users 2 --antennas 3 --channel-dtype complex128 --precoder zf --snr 20"
    assert "6 draws, 2 users, 3 antennas" in app("--channel-file", tmp_path / "h.bin", flags).stdout


@pytest.mark.parametrize("datatype", SIGMF_TYPES)
def test_sigmf_gives_its_type_by_either_path(tmp_path, datatype):
    data = sigmf(tmp_path, pairs(SIGMF_TYPES[datatype]), datatype)
    for path in (data, tmp_path / "h.sigmf-meta"):
        np.testing.assert_array_equal(read(path, **SIZE), WHOLE)


@pytest.mark.parametrize("offset", [0, 1000])
def test_sigmf_headers_and_trailers_are_left_out(tmp_path, monkeypatch, offset):
    monkeypatch.setattr(layout, "CHUNK_VALUES", 13)
    data = pairs("<f4")
    fields = {"dataset": "h.dat", "trailing_bytes": 3, "num_channels": 3, "offset": offset}
    for content, captures in (
        (b"first" + data, [(offset, 5)]),
        (b"first" + data[:120] + b"next" + data[120:], [(offset, 5), (offset + 5, 4)]),
    ):
        dataset = sigmf(tmp_path, content + b"end", captures=captures, **fields)
        for path in (dataset, tmp_path / "h.sigmf-meta"):
            np.testing.assert_array_equal(read(path, users=2), WHOLE)


def test_sigmf_channels_must_be_a_row_or_a_matrix(tmp_path):
    path = sigmf(tmp_path, pairs("<f4"), num_channels=6)
    np.testing.assert_array_equal(read(path, **SIZE), WHOLE)
    path = sigmf(tmp_path, pairs("<f4", WHOLE.transpose(0, 2, 1).copy()), num_channels=2)
    assert "--channel-axes" in refusal(path, **SIZE)
    np.testing.assert_array_equal(read(path, axes="antenna,user", **SIZE), WHOLE)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": "cf128"}, "core:datatype"),
        ({"num_channels": 0}, "core:num_channels is 0"),
        ({"trailing_bytes": 4}, "cut off"),
        ({"captures": [(500, 8)]}, "do not fit"),
    ],
)
def test_sigmf_metadata_that_does_not_fit_is_refused(tmp_path, fields, message):
    assert message in refusal(sigmf(tmp_path, pairs("<f4"), **fields), **SIZE)


def test_sigmf_without_its_samples_is_refused(tmp_path):
    sigmf(tmp_path, b"").unlink()
    assert "put h.sigmf-data beside it" in refusal(tmp_path / "h.sigmf-meta", **SIZE)


def record(path, source, item_bytes, kind, detached):
    top = gr.top_block()
    sink = blocks.file_meta_sink(
        item_bytes, str(path), 1e6, 1, kind, True, detached_header=detached
    )
    top.connect(source, sink)
    top.run()
    sink.close()
    return path


def test_a_file_meta_sink_is_read_if_its_header_is_detached(tmp_path):
    def floats(name, detached):
        source = blocks.vector_source_c(H.ravel())
        return record(tmp_path / name, source, 8, blocks.GR_FILE_FLOAT, detached)

    assert "File Meta Sink with inline headers" in refusal(floats("inline.dat", False), **SIZE)
    np.testing.assert_array_equal(read(floats("h.dat", True), **SIZE), H)
    assert "give its data, h.dat" in refusal(tmp_path / "h.dat.hdr", **SIZE)
    shorts = blocks.vector_source_s(WHOLE.view(float).astype(int).ravel().tolist(), vlen=2)
    path = record(tmp_path / "shorts.dat", shorts, 4, blocks.GR_FILE_SHORT, True)
    np.testing.assert_array_equal(read(path, **SIZE), WHOLE)


@pytest.mark.parametrize("name", ["h.sigmf", "h.sigmf.gz", "h.tar", "h.zip"])
def test_a_sigmf_archive_is_named(tmp_path, name):
    data, path = sigmf(tmp_path, pairs("<f4")), tmp_path / name
    zipped, mode = name.endswith("zip"), "w:gz" if name.endswith("gz") else "w"
    with zipfile.ZipFile(path, "w") if zipped else tarfile.open(path, mode) as archive:
        for member in (data, data.with_suffix(".sigmf-meta")):
            (archive.write if zipped else archive.add)(member, member.name)
    assert "SigMF archive" in refusal(path, **SIZE)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"Octave-1-L\0", "Octave's binary format.*save -v7"),
        (b"CDF\x05", "CDF-5.*nccopy"),
        (b"PAR1", "Parquet"),
        (gzip.compress(b"1,2", mtime=0), "gzip"),
        (b"a header of my own making", "no known format"),
    ],
)
def test_a_format_that_is_not_read_never_passes_for_samples(tmp_path, start, message):
    (tmp_path / "h.dat").write_bytes(start.ljust(48, b"\0") + pairs("<f4", np.tile(H, (99, 1, 1))))
    with pytest.raises(ValueError, match=message):
        ChannelFile(tmp_path / "h.dat", **SIZE)
