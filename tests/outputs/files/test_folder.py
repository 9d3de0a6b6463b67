import errno
import math
import os
import stat
from pathlib import Path

import pytest
from support import command, run, write

from endemia import EndemiaError, EndemiaWarning
from endemia.outputs.files.folder import MANIFEST, check_writable, published, publishing, write_file


def publish(folder, verb="run", **files):
    with publishing(folder, verb) as draft:
        for name, text in files.items():
            write(draft / name, text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_results_replace_their_own_and_nothing_else(tmp_path):
    write(tmp_path / "notes", "mine")
    publish(tmp_path, results="1", report="1")
    publish(tmp_path, "fit", fitted="1")
    publish(tmp_path, results="2")
    assert contents(tmp_path) == {"notes": "mine", "results": "2", "fitted": "1"}


def test_a_file_that_the_user_made_or_edited_is_kept(tmp_path):
    publish(tmp_path, results="1", report="1")
    for name in ("results", "report", "record"):
        write(tmp_path / name, "mine")
    with pytest.warns(EndemiaWarning, match="kept as"):
        publish(tmp_path, results="2", record="2")
    kept = dict.fromkeys(("results.kept-1", "record.kept-1", "report"), "mine")
    assert contents(tmp_path) == kept | {"results": "2", "record": "2"}


def fail_at(step, fault, monkeypatch):
    replace, calls = Path.replace, iter(range(100))

    def unreliable(source, target):
        if next(calls) == step:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)


@pytest.mark.parametrize("step", range(6))
def test_ctrl_c_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch, step):
    publish(tmp_path, a="1", b="1")
    fail_at(step, KeyboardInterrupt(), monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {"a": "1", "b": "1"}


@pytest.mark.parametrize("step", range(6))
def test_a_fault_at_any_move_leaves_both_sets_of_results_whole(tmp_path, monkeypatch, step):
    publish(tmp_path, a="1", b="1")
    fail_at(step, OSError(errno.EIO, "the drive is gone"), monkeypatch)
    with pytest.warns(EndemiaWarning, match="the new results are in"):
        publish(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {"a": "1", "b": "1", "new-run-1/a": "2", "new-run-1/b": "2"}


def test_a_damaged_manifest_loses_nothing(tmp_path):
    publish(tmp_path, a="1")
    write(tmp_path / MANIFEST, '{"run": 5}')
    with pytest.warns(EndemiaWarning):
        publish(tmp_path, a="2")
    assert contents(tmp_path) == {"a": "2", "a.kept-1": "1"}


def test_a_name_that_changes_only_in_case_is_still_ours(tmp_path):
    publish(tmp_path, Cases="1")
    (tmp_path / "Cases").rename(tmp_path / "cases")  # as Windows would find it under either name
    publish(tmp_path, cases="2")
    assert contents(tmp_path) == {"cases": "2"}


@pytest.fixture
def held(monkeypatch):
    """As on Windows, what is in this dict cannot be renamed or replaced, for so many tries."""
    tries = {}

    def guarded(move):
        def attempt(*paths):
            for path in paths:
                for name in (name for name in tries if Path(path).match(name) and tries[name]):
                    tries[name] -= 1
                    raise PermissionError(errno.EACCES, "used by another process", str(paths[0]))
            return move(*paths)

        return attempt

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "rename", guarded(os.rename))
    monkeypatch.setattr("endemia.outputs.files.folder.sleep", lambda seconds: None)
    return tries


def test_a_result_that_is_open_is_named_before_computing(tmp_path, held, monkeypatch):
    run("sir", out=tmp_path, report=False)
    held["results.csv"] = math.inf
    monkeypatch.setattr("endemia.api.running.solve", lambda *_, **__: pytest.fail("computed"))
    ended = command("run", "sir", "--out", tmp_path)
    assert ended.code == 1
    assert ended.err.startswith(f"{tmp_path / 'results.csv'}: ") and "Excel" in ended.err
    check_writable(tmp_path, "fit")


def test_brief_locks_are_waited_for(tmp_path, held):
    publish(tmp_path, a="1", b="1")
    held["a"] = 3
    check_writable(tmp_path, "run")
    held |= {"a": 3, "new/b": 3, MANIFEST: 3}
    publish(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {"a": "2", "b": "2"}
    assert not any(held.values()) and published(tmp_path) == tmp_path


def test_a_result_opened_during_the_run_sends_the_new_ones_elsewhere(tmp_path, held):
    publish(tmp_path, a="1", b="1")
    write(tmp_path / "a", "mine")
    held["b"] = math.inf
    for k in (1, 2):
        with pytest.warns(EndemiaWarning, match=f"b cannot be replaced.*new-run-{k}") as told:
            publish(tmp_path, a="2", b="2")
        assert len(told) == 1 and published(tmp_path) == tmp_path / f"new-run-{k}"
        assert contents(published(tmp_path)) == {"a": "2", "b": "2"}
    assert len(list(tmp_path.iterdir())) == len([MANIFEST, "a", "b", "new-run-1", "new-run-2"])
    assert [(tmp_path / name).read_text() for name in "ab"] == ["mine", "1"]
    held.clear()
    publish(tmp_path, b="3")
    assert published(tmp_path) == tmp_path


def test_results_are_kept_even_if_nothing_can_be_renamed(tmp_path, held):
    held["*"] = math.inf
    with pytest.warns(EndemiaWarning, match="the new results are in"):
        publish(tmp_path, a="1")
    assert contents(published(tmp_path)) == {"a": "1"}


def test_a_read_only_folder_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(EndemiaError, match="Access is denied"):
        check_writable(tmp_path / "results")


def test_a_name_that_the_system_forbids_is_refused_before_computing(tmp_path):
    check_writable(tmp_path / "a" / ".." / "b" / "c")
    with pytest.raises(EndemiaError, match="cannot write"):
        check_writable(tmp_path / "a" / ("x" * 300))
    assert not any(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
def test_results_are_written_with_the_usual_permissions(tmp_path):
    def mode(path):
        return stat.S_IMODE(path.stat().st_mode)

    usual = write(tmp_path / "usual" / "file", "")
    # On Windows a file inherits its rights from the folders in which it was made.
    with publishing(tmp_path, "run") as draft:
        assert mode(draft) == mode(draft.parent) == mode(usual.parent)
        write(draft / "a", "")
    write_file(tmp_path / "b", "")
    assert mode(tmp_path / "a") == mode(tmp_path / "b") == mode(usual)


@pytest.mark.parametrize(("name", "mark"), [("a.xml", b""), ("a.CSV", b"\xef\xbb\xbf")])
@pytest.mark.parametrize("text", ["λ é\n", "\ufeffλ é\n"])
def test_one_file_is_utf_8_with_a_mark_only_for_excel(tmp_path, name, mark, text):
    write_file(tmp_path / "new" / name, text)
    assert (tmp_path / "new" / name).read_bytes() == mark + "λ é\n".encode()


def test_one_file_waits_for_a_lock_and_is_never_half_written(tmp_path, held):
    held["a"] = 3
    write_file(tmp_path / "a", "1")
    held["a"] = math.inf
    for path in (tmp_path / "a", tmp_path, tmp_path / "a" / "b"):
        with pytest.raises(EndemiaError, match="cannot write this file") as caught:
            write_file(path, "2")
        assert caught.value.code == "write"
    assert contents(tmp_path) == {"a": "1"}
