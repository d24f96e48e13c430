"""A container's CPU quota, read from made-up copies of Linux's files."""

import os

import pytest

from fastauction.engine import threads
from fastauction.engine.quota import quota_in_cores

V2 = "30 24 0:26 {top} {root}/unified rw shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "33 24 0:30 {top} {root}/cpu rw - cgroup cgroup rw,cpu,cpuacct"
OTHERS = [
    "24 1 8:1 / / rw - ext4 /dev/sda1 rw",
    "35 24 0:32 / {root}/cpuset rw - cgroup cgroup rw,cpuset",
]


@pytest.fixture
def quota(tmp_path):
    def read(groups, mounts, files, top="/"):
        root = tmp_path / "control groups"
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{text}\n")
        table = "\n".join([*OTHERS, *mounts]).format(top=top, root=str(root).replace(" ", r"\040"))
        (tmp_path / "mountinfo").write_text(table)
        (tmp_path / "cgroup").write_text(groups)
        return quota_in_cores(tmp_path)

    return read


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("text", "cores"),
    [
        ("200000 100000", 2),
        ("250000 100000", 3),
        ("1000 100000", 1),
        ("max 100000", None),
        ("", None),
        ("5 0", None),
    ],
)
def test_version_2_in_a_container(quota, text, cores):
    assert quota("0::/", [V2], {"unified/cpu.max": text}) == cores


@pytest.mark.parametrize(("outer", "inner", "cores"), [(3, 8, 3), (8, 2, 2)])
def test_the_tightest_of_nested_groups_binds(quota, outer, inner, cores):
    files = {
        "unified/pod/cpu.max": f"{outer}000 1000",
        "unified/pod/box/cpu.max": "max 1000",
        "unified/pod/box/job:1/cpu.max": f"{inner}000 1000",
        "unified/neighbour/cpu.max": "1000 1000",
    }
    assert quota("0::/pod/box/job:1/leaf", [V2], files) == cores


@pytest.mark.parametrize(("value", "cores"), [(400_000, 4), (-1, None)])
def test_version_1_in_a_container_that_mounts_its_own_group(quota, value, cores):
    groups = "5:cpuset:/\n4:cpu,cpuacct:/docker/abc"
    files = v1("cpu", value) | v1("cpuset", 100_000)
    assert quota(groups, [V1], files, top="/docker/abc") == cores


def test_version_1_nested_beside_version_2(quota):
    files = v1("cpu", -1) | v1("cpu/pod", 500_000) | v1("cpu/pod/box", -1)
    assert quota("4:cpu,cpuacct:/pod/box\n0::/", [V2, V1], files) == 5


@pytest.mark.parametrize(("group", "top"), [("/elsewhere", "/box"), ("/../elsewhere", "/")])
def test_the_quota_of_a_group_that_the_process_is_not_in_is_ignored(quota, group, top):
    assert quota(f"0::{group}", [V2], {"unified/cpu.max": "1 1"}, top) is None


def test_another_system_has_no_quota(quota, tmp_path):
    assert quota_in_cores(tmp_path / "missing") is None
    assert quota("nonsense", ["more nonsense"], {}) is None


@pytest.mark.parametrize(("cores", "default"), [(None, 8), (3, 3), (64, 8)])
def test_a_quota_lowers_only_the_default_number_of_threads(monkeypatch, cores, default):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(8), raising=False)
    monkeypatch.setattr(threads, "quota_in_cores", lambda: cores)
    assert (threads.thread_count(None), threads.thread_count(16)) == (default, 16)
