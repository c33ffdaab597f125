"""Files as they arrive: encodings, line endings, compression, and things that are not models."""

import bz2
import gzip
import io
import os
import pickle
import random
import re
import textwrap
import zipfile

import pytest

import blockpar_lab as bl
from blockpar_lab.formats import FormatError, limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n\n"),
    "lower case": str.lower,
    "no last newline": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "indented": lambda text: textwrap.indent(text, "    "),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(load_text, bakery, assert_is_bakery, spelling):
    assert_is_bakery(load_text(SPELLINGS[spelling](bakery)))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode(load_text, bakery, encoding, mark):
    problem = load_text((mark + bakery.replace("cake", "crème€")).encode(encoding))
    assert (problem.name, problem.column_names) == ("bakery", ("bread", "crème€"))


@pytest.mark.parametrize(("raw", "name"), [(b"cr\xe8me\x80", "crème€"), (b"a\x81", "a\x81")])
def test_code_page_is_a_guess_and_says_so(load_text, bakery, raw, name):
    with pytest.warns(UserWarning, match="not UTF-8"):
        problem = load_text(bakery.encode().replace(b"cake", raw))
    assert problem.column_names == ("bread", name)


@pytest.mark.parametrize("name", ["A.MPS", "a.Qps", "plain.mps.gz", "a.txt", "a", "é b.mps"])
def test_content_counts_not_the_extension(tmp_path, bakery, assert_is_bakery, name):
    (tmp_path / name).write_text(bakery)
    assert_is_bakery(bl.load(str(tmp_path / name)))


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [("absent.mps", FileNotFoundError, "not found"), ("", IsADirectoryError, "directory")],
)
def test_bad_path_is_both_kinds_of_error(tmp_path, name, kind, cause):
    with pytest.raises(kind, match=f"{re.escape(str(tmp_path / name))}: .*{cause}") as caught:
        bl.load(tmp_path / name)
    assert isinstance(caught.value, ValueError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_path_that_cannot_be_opened(tmp_path):
    words = "not found" if os.name == "nt" else "cannot be read"
    with pytest.raises(FormatError, match=words) as caught:
        bl.load(tmp_path / ("x" * 300))
    assert isinstance(caught.value, OSError)


def test_number_is_not_taken_for_a_file_descriptor():
    with pytest.raises(ValueError, match="path of a file, not int"):
        bl.load(0)


def zipped(*names, content=""):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, content)
    return stream.getvalue()


OPEN_DOCUMENT = "application/vnd.oasis.opendocument.spreadsheet"
NOT_MODELS = {
    "empty": (b"", "empty"),
    "blank": (b"\xef\xbb\xbf \r\n", "empty"),
    "empty gzip": (gzip.compress(b""), "empty"),
    "junk": (random.Random(0).randbytes(500), "binary"),
    "zeros": (bytes(64), "binary"),
    "half a character": ("ROWS".encode("utf-16")[:-1], "utf-16 .* cut short"),
    "bzip2": (bz2.compress(b"ROWS"), "bzip2 archive"),
    "web page": (b"<!DOCTYPE html>\n<p>404", "not a model in a known format.*DOCTYPE"),
    "table": (b"rows,cols\n1,2\n", "not a model in a known format.*template"),
    "zip": (zipped("model.mps"), "zip archive. Unpack it"),
    "xlsb": (zipped("[Content_Types].xml", "xl/workbook.bin"), "Save As .* CSV"),
    "ods": (zipped("mimetype", content=OPEN_DOCUMENT), "Save As .* CSV"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "Save As .* CSV"),
    "matlab 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "v7.3 .*'-v7'"),
    "octave": (b"# Created by Octave 9.2.0\n# name: A\n", "Octave.*'-v7'"),
    "pickle": (pickle.dumps({"c": [1.0]}), "binary"),
    "cut gzip": (gzip.compress(b"ROWS\n" * 50)[:-6], "gzip data is damaged"),
    "wrong checksum": (gzip.compress(b"ROWS")[:-8] + bytes(8), "gzip data is damaged"),
    "garbled gzip": (gzip.compress(b"")[:10] + b"\xff" * 20, "gzip data is damaged"),
}


@pytest.mark.parametrize("case", NOT_MODELS)
def test_not_a_model(load_text, case):
    content, cause = NOT_MODELS[case]
    with pytest.raises(FormatError, match=rf"model\.mps(, line \d+)?: .*{cause}"):
        load_text(content)


def test_file_cut_at_any_point_is_refused(load_text, bakery):
    for length in range(len("NAME bakery\nROWS"), len(bakery.rstrip())):
        with pytest.raises(FormatError, match=r"line \d+: .*without ENDATA.*truncated"):
            load_text(bakery[:length])


@pytest.mark.parametrize(("pack", "subject"), [(bytes, "The"), (gzip.compress, "decompressed")])
def test_size_limit(load_text, bakery, assert_is_bakery, monkeypatch, pack, subject):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    assert_is_bakery(load_text(pack(bakery.encode().ljust(1000))))
    with pytest.raises(FormatError, match=f"{subject}.* larger than the limit"):
        load_text(pack(bakery.encode().ljust(1001)))


def test_small_archive_beyond_the_documented_limit(load_text):
    with pytest.raises(FormatError, match="limit of 50 MB"):
        load_text(gzip.compress(b" " * 1_000_000) * 51)
