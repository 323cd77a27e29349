"""The user's files are never destroyed, and two runs never mix."""

import errno
import itertools
import json
import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from shapely import box

import placement
from placement import StudyError, StudyWarning, delivery
from placement.demo import write_demo
from placement.report.results import folder_names
from tests.helpers import frame, run, study


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def save(folder, *targets, **options):
    study().compare(None, targets).save(folder, report=False, format="csv", **options)


def assert_whole(folder, *targets):
    listed = pd.read_csv(folder / "summary.csv")
    assert listed["target"].tolist() == list(targets)
    assert sorted(listed["folder"]) == sorted(f"base/{path.name}" for path in folder.glob("base/*-MW"))
    assert [placement.load_plan(folder / each).summary["target"] for each in listed["folder"]] == list(targets)


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "run.json", "base/2-MW/districts.csv", "base"])
def test_a_file_in_the_way_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(StudyError, match=f"{name}: this is not one of the earlier results"):
        study().compare(None, "2 MW").save(tmp_path, report=name == "report.html")
    assert contents(tmp_path) == {name: b"mine"}


def test_the_command_says_so_before_the_work(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    done = run("run", tmp_path / "not even there.yaml", "--out", tmp_path)
    assert done.exit_code == 2 and "summary.csv: this is not one of the earlier results" in done.stderr


def test_files_that_are_not_in_the_way_stay(tmp_path):
    save(tmp_path, "2 MW")
    own = ["report.html", "base/2-MW/map.png", "base/2-MW/turbines.gpkg", "notes.txt"]
    for name in own:
        (tmp_path / name).write_text("mine")
    save(tmp_path, "2 MW")
    save(tmp_path, "3 MW")
    assert [(tmp_path / name).read_text() for name in own] == ["mine"] * 4


def test_the_same_plans_are_replaced_and_others_are_kept_whole(tmp_path):
    save(tmp_path, "2 MW", "3 MW")
    save(tmp_path, "2 MW", "3 MW")
    first = contents(tmp_path)
    assert not (tmp_path / "earlier-runs").exists()
    with pytest.warns(StudyWarning, match="They are now in .*earlier-runs/1"):
        save(tmp_path, "3 MW", "4 MW")
    assert_whole(tmp_path, "3 MW", "4 MW")
    del first[delivery.MANIFEST]
    assert contents(tmp_path / "earlier-runs/1") == first


def test_a_result_that_was_edited_is_kept(tmp_path):
    save(tmp_path, "2 MW")
    (tmp_path / "summary.csv").write_text("with my notes")
    save(tmp_path, "2 MW")
    assert_whole(tmp_path, "2 MW")
    assert (tmp_path / "earlier-runs/1/summary.csv").read_text() == "with my notes"


def test_results_without_a_manifest_are_left_alone(tmp_path):
    save(tmp_path, "2 MW")
    (tmp_path / delivery.MANIFEST).unlink()
    (tmp_path / "report.html").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(StudyError, match="left alone"):
        save(tmp_path, "3 MW")
    assert contents(tmp_path) == before


def test_each_kind_of_result_keeps_to_its_own(tmp_path):
    writers = {
        "break_even.csv": lambda folder: study().analyse(folder, report=False),
        "lcoe.tif": lambda folder: study().sites().save_maps(folder, report=False),
        "turbines.csv": placement.WindRecord.from_weibull(2, 8).save,
        "data/prices.csv": write_demo,
    }
    save(shared := tmp_path / "shared", "2 MW")
    for name, write in writers.items():
        write(shared)
        (own := tmp_path / name.replace("/", "-") / name).parent.mkdir(parents=True)
        own.write_text("mine")
        with pytest.raises(StudyError, match="left alone"):
            write(tmp_path / name.replace("/", "-"))
    assert_whole(shared, "2 MW")
    for manifest in shared.rglob(delivery.MANIFEST):
        manifest.unlink()
    before = contents(shared)
    for write in writers.values():
        with pytest.raises(StudyError, match="left alone"):
            write(shared)
    assert contents(shared) == before


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv", "geojson", "xlsx", "tif", "mps"])
def test_a_single_file_replaces_only_its_like(tmp_path, suffix):
    sites, path = study().sites(), tmp_path / f"sites.{suffix}"
    write = {"tif": sites.save_mask, "mps": lambda path: sites.save_mps(path, "2 MW")}.get(suffix, sites.save)
    write(path)
    write(path)
    frame(box(0, 0, 9, 9)).to_file(path, layer="mine") if suffix == "gpkg" else path.write_text("a,b\n1,2\n")
    with pytest.raises(StudyError, match="left alone"):
        write(path)


def test_a_manifest_cannot_name_files_elsewhere(tmp_path):
    (tmp_path / "mine").write_text("mine")
    (out := tmp_path / "out").mkdir()
    (out / delivery.MANIFEST).write_text(json.dumps({"sets": {"plans": {"../mine": "", str(tmp_path / "mine"): ""}}}))
    save(out, "2 MW")
    assert (tmp_path / "mine").exists()


KIND = delivery.Kind("test", "index")
NOBODY = 65534
FIRST, SECOND, THIRD = (dict.fromkeys(["index", "a/x", f"{name}/y"], name.encode()) for name in ("1", "2", "3"))


def deliver(folder, files):
    with delivery.delivering(folder, KIND) as scratch:
        for name, content in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_bytes(content)


def test_a_kill_at_any_step_mixes_nothing_and_loses_nothing(tmp_path, monkeypatch):
    """The folder is copied before each change to it, which is what a kill at that moment would leave."""
    deliver(folder := tmp_path / "out", FIRST)
    snapshots, is_copying = [], False

    def watched(change):
        def changed(*arguments, **options):
            nonlocal is_copying
            if not is_copying:
                is_copying = True
                snapshots.append(Path(shutil.copytree(folder, tmp_path / str(len(snapshots)))))
                is_copying = False
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        deliver(folder, SECOND)
    assert len(snapshots) > 20
    for left in snapshots:
        placed = {name: data for name, data in contents(left).items() if name in FIRST | SECOND}
        assert len(set(placed.values())) <= 1 and ("index" not in placed or placed in (FIRST, SECOND))
        assert placed in (FIRST, SECOND) or (left / "unfinished-run/README.txt").exists()
        was_complete = placed != FIRST or (left / "unfinished-run/leaving.json").exists()
        deliver(left, THIRD)
        kept = [contents(each) for each in sorted((left / "earlier-runs").iterdir())]
        assert kept == [FIRST, SECOND][: 1 + was_complete]
        assert THIRD.items() <= contents(left).items() and not (left / "unfinished-run").exists()


@pytest.fixture(params=["this system's", "Windows's"])
def each_lock(request, monkeypatch, tmp_path_factory):
    if request.param == "Windows's":
        monkeypatch.setattr(placement.files, "_lock", placement.files._lock_by_name)
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("locks")))


def test_scratch_that_a_kill_left_is_cleared_but_not_that_of_a_live_run(tmp_path, each_lock):
    for name in (".wind-placement-writing-k1lled_0", ".writing-chapters"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "half").write_text("x")
    with placement.files.staging(tmp_path) as live:
        (live / "half").write_text("x")
        deliver(tmp_path, FIRST)
        assert set(tmp_path.glob(".*writing-*")) == {live, tmp_path / ".writing-chapters"}


def test_runs_at_the_same_time_take_turns(tmp_path, each_lock):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(deliver, itertools.repeat(tmp_path), (FIRST, SECOND, THIRD)))
    last = {name: data for name, data in contents(tmp_path).items() if not name.startswith((".", "earlier"))}
    sets = [last, *map(contents, (tmp_path / "earlier-runs").iterdir())]
    assert sorted(sets, key=lambda each: each["index"]) == [FIRST, SECOND, THIRD]


def test_a_result_that_is_open_on_windows_is_named_and_stays_whole(tmp_path, monkeypatch):
    def refuse(source, _):
        error = PermissionError(errno.EACCES, "It is being used by another process", str(source))
        error.winerror = 32
        raise error

    deliver(tmp_path, FIRST)
    with monkeypatch.context() as patch, pytest.raises(StudyError, match="If a program has index open, close it"):
        patch.setattr(os, "rename", refuse)
        deliver(tmp_path, SECOND)
    assert FIRST.items() <= contents(tmp_path).items() and not contents(tmp_path / "earlier-runs")
    deliver(tmp_path, THIRD)
    assert [contents(each) for each in sorted((tmp_path / "earlier-runs").iterdir())] == [FIRST, SECOND]


def test_results_move_to_another_disk(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    deliver(tmp_path, FIRST)
    monkeypatch.setattr(os, "rename", refuse)
    deliver(tmp_path, SECOND)
    assert contents(tmp_path / "earlier-runs/1") == FIRST and SECOND.items() <= contents(tmp_path).items()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a disk that heeds letter case")
def test_an_earlier_result_in_other_letter_case_is_not_in_the_way(tmp_path):
    deliver(tmp_path, FIRST)
    (tmp_path / "A").symlink_to("a")  # as a disk that ignores case shows it
    assert delivery._earlier(tmp_path, KIND, ["A/x"]).keys() == FIRST.keys()
    (tmp_path / "a/X").write_text("mine")
    with pytest.raises(StudyError, match="left alone"):
        delivery.require_room(tmp_path, KIND, ["a/X"])


def test_results_are_replaced_where_lines_end_as_on_windows(tmp_path, monkeypatch):
    write = Path.write_text
    monkeypatch.setattr(Path, "write_text", lambda *given, **own: write(*given, **{"newline": "\r\n"} | own))
    for target in ("2 MW", "3 MW"):
        save(tmp_path, target)
        placement.WindRecord.from_weibull(2, 8).save(tmp_path)
    assert_whole(tmp_path, "3 MW")
    assert_whole(tmp_path / "earlier-runs/1", "2 MW")


@contextmanager
def as_a_plain_user():
    """A folder of one for whom permissions count, which they do not for root."""
    own = os.geteuid()
    os.seteuid(own or NOBODY)
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
    finally:
        os.seteuid(own)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("name", ["a", "1", "2", "earlier-runs"])
def test_a_read_only_subfolder_stops_a_run_before_anything_is_moved(name):
    with as_a_plain_user() as folder:
        deliver(folder, FIRST)
        (folder / name).mkdir(exist_ok=True)
        (folder / name).chmod(0o555)
        before = contents(folder)
        with pytest.raises(StudyError, match=f"{name}: cannot write here"):
            deliver(folder, SECOND)
        assert contents(folder) == before
        if name in ("a", "1"):
            with pytest.raises(StudyError, match="cannot write here"):
                delivery.require_room(folder, KIND, ["index"])


def test_a_move_that_fails_halfway_is_undone_and_later_edits_are_kept(tmp_path, monkeypatch):
    def rename(source, target, real=os.rename):
        if Path(source) == tmp_path / "a/x":
            raise PermissionError(errno.EACCES, "It is being used by another process")
        real(source, target)

    deliver(tmp_path, FIRST)
    with monkeypatch.context() as patch, pytest.raises(StudyError, match="another process"):
        patch.setattr(os, "rename", rename)
        deliver(tmp_path, FIRST)
    assert FIRST.items() <= contents(tmp_path).items()
    (tmp_path / "a/x").write_text("edited")
    deliver(tmp_path, FIRST)
    assert contents(tmp_path / "earlier-runs/1") == FIRST | {"a/x": b"edited"}


def test_a_users_folder_with_the_name_of_our_work_is_left_alone(tmp_path):
    (tmp_path / delivery.UNFINISHED).mkdir()
    for name, text in {"README.txt": "", "thesis.txt": "mine"}.items():
        (tmp_path / delivery.UNFINISHED / name).write_text(text)
    with pytest.raises(StudyError, match="Rename it"):
        deliver(tmp_path, FIRST)
    assert (tmp_path / delivery.UNFINISHED / "thesis.txt").exists()


def test_folders_get_names_that_windows_allows():
    wanted = {"CON": "CON_", "com²": "com²_", "a: b?": "a-b", "A b.": "A-b-2", f"{'x' * 58}1.5": f"{'x' * 58}1"}
    assert folder_names(wanted) == wanted
