import errno
import os
import stat

import pytest

from fastauction.files.atomic import replacing


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    target.chmod(0o600)
    with replacing(target) as draft:
        draft.write_text("new")
        assert (draft.parent, draft.name[0], draft.suffix) == (tmp_path, ".", ".csv")
        assert target.read_text() == "old"
    assert target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failure_leaves_no_trace(tmp_path, failure):
    def write_half():
        with replacing(target) as draft:
            draft.write_text("half")
            raise failure

    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(type(failure)):
        write_half()
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_links_and_pipes_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to("real")
    with replacing(tmp_path / "link") as draft:
        draft.write_text("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with replacing(tmp_path / "pipe") as draft:
        assert draft == tmp_path / "pipe"
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("name", ["missing/out.csv", "."])
def test_errors_name_the_file_asked_for(tmp_path, name):
    with pytest.raises((FileNotFoundError, IsADirectoryError)) as error, replacing(tmp_path / name):
        pass
    assert error.value.filename == str(tmp_path / name)
