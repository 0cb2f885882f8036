import json
import tempfile
import tracemalloc
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from service.intake.json_body import JsonSplitter
from worker.files.submission import Submission

TEXT = st.text('"\\[]{}:, é\n', max_size=8)


@given(table=st.lists(st.dictionaries(TEXT, st.lists(TEXT))), name=TEXT, step=st.integers(1, 9))
def test_a_body_is_split_alike_wherever_its_chunks_are_cut(table, name, step):
    body = json.dumps({"name": name, "z": table, "options": {"seed": 3}}, ensure_ascii=False)
    body = body.encode("utf-8-sig")
    with tempfile.TemporaryDirectory() as folder:
        splitter = JsonSplitter(Submission(Path(folder)))
        for start in range(0, len(body), step):
            splitter.write(body[start : start + step])
        fields = splitter.finish()
        assert Path(folder, "z").read_bytes() == json.dumps(table, ensure_ascii=False).encode()
    assert (fields.name, fields.options.seed) == (name, 3)


def test_a_large_table_reaches_its_file_without_being_held(tmp_path):
    row = b"[" + b"0.25," * 10_000 + b"1],"
    splitter = JsonSplitter(Submission(tmp_path))
    tracemalloc.start()
    for chunk in [b'{"z": [', *[row] * 200, b'[2]], "name": "after"}']:
        splitter.write(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert splitter.finish().name == "after"
    assert (tmp_path / "z").read_bytes() == b"[" + row * 200 + b"[2]]"
    assert peak < len(row) * 200 / 5
