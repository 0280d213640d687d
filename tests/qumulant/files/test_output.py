import pytest

from qumulant import InputError
from qumulant.files import output


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_write_leaves_earlier_files(tmp_path, monkeypatch, fault):
    (tmp_path / "a").write_text("earlier")
    calls = iter([None, fault])

    def fsync(_):
        if error := next(calls):
            raise error

    monkeypatch.setattr(output.os, "fsync", fsync)
    with pytest.raises((KeyboardInterrupt, InputError)):
        output.write_files({tmp_path / "a": "new", tmp_path / "b": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "earlier"}
