import nbformat
import pytest

LESSON = """\
# Café

```python answer mine
x = ...
### BEGIN SOLUTION
x = 41 + 1
### END SOLUTION
```

```python check mine 2 points
assert x == 42
```
"""


@pytest.mark.parametrize(
    "data",
    [
        LESSON.encode(),
        LESSON.encode("utf-8-sig"),
        LESSON.encode("utf-16"),
        LESSON.replace("\n", " \r\n").strip().encode(),
    ],
    ids=["plain", "byte-order mark", "UTF-16", "Windows, with stray spaces"],
)
def test_an_instructors_own_lesson(blockpar, tmp_path, data):
    (source := tmp_path / "mine.md").write_bytes(data)
    for edition, answer in [("learner", "x = ..."), ("solved", "x = 41 + 1")]:
        assert blockpar("course", tmp_path / edition, source, "--edition", edition).code == 0
        cells = nbformat.read(tmp_path / edition / "mine.ipynb", 4).cells
        assert [cell.source for cell in cells] == ["# Café", answer, "assert x == 42"]


def test_a_lesson_in_a_code_page_is_refused_rather_than_guessed_at(blockpar, tmp_path):
    (source := tmp_path / "mine.md").write_bytes(LESSON.encode("cp1252"))
    code, _, err = blockpar("course", tmp_path / "out", source)
    assert code == 2
    assert "saved as UTF-8" in err


def test_an_edited_file_is_kept_unless_replacing_is_asked_for(blockpar, tmp_path):
    said = blockpar("course", tmp_path).out
    assert f"{sum(path.is_file() for path in tmp_path.rglob('*'))} files written" in said
    (config := tmp_path / "nbgrader_config.py").write_text("# mine")
    code, out, err = blockpar("course", tmp_path)
    assert (code, config.read_text()) == (0, "# mine")
    assert "0 files written" in out
    assert "nbgrader_config.py differs and was kept" in err
    assert "1 file written" in blockpar("course", tmp_path, "--replace").out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("### END SOLUTION\n", "", "line 3: a solution belongs"),
        ("python answer mine", "python", "line 3: a solution belongs"),
        ("python answer", "Python answer", "line 5: a solution"),
        ("2 points", "two points", "line 10: after ```python write"),
        ("42\n```\n", "42\n", "the last ``` is missing"),
        ("END SOLUTION\n```\n", "END SOLUTION\n", "line 3: this cell has no closing"),
        ("# Café\n", "```python check mine\npass\n```\n", "two check cells for mine"),
        (LESSON, "", "is empty"),
    ],
)
def test_a_faulty_lesson_is_refused_and_nothing_is_written(blockpar, tmp_path, old, new, cause):
    (source := tmp_path / "mine.md").write_text(LESSON.replace(old, new), encoding="utf-8")
    code, _, err = blockpar("course", tmp_path / "out", source)
    assert code == 2
    assert cause in err
    assert not (tmp_path / "out").exists()
