import errno
import fcntl
import json
import os
import platform

import pytest

from lpf_cli.compute import machine
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import claim
from lpf_cli.results.lock import LEASE

VERSION_2 = {
    "self": "0::/slurm/job_7/step_0",
    "slurm/memory.max": "max",
    "slurm/job_7/memory.max": "4096",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/cpu.max": "250000 100000",
    "slurm/job_8/memory.max": "1",
}
VERSION_1 = {
    "self": "4:memory:/slurm/job_7\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/",
    "memory/memory.limit_in_bytes": str(2**63),
    "memory/slurm/job_7/memory.limit_in_bytes": "4096",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": "250000",
    "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": "100000",
}


@pytest.fixture(autouse=True)
def own_cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "self")


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_limits_come_from_the_jobs_own_cgroup(tmp_path, monkeypatch, files):
    monkeypatch.setattr(machine, "allowed_cores", lambda: set(range(64)))
    assert (machine.usable_memory() > 4096, machine.usable_cores()) == (True, 64)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (machine.usable_memory(), machine.usable_cores()) == (4096, 3)


@pytest.mark.parametrize("ranks_on_a_set", [1, 3, 6])
def test_ranks_get_all_cores_between_them_however_they_are_bound(ranks_on_a_set):
    width = 4 * ranks_on_a_set
    firsts = [rank // ranks_on_a_set * width for rank in range(6)]
    on_host = [set(range(first, first + width)) for first in firsts]
    assert [machine.share_of_cores(cores, on_host) for cores in on_host] == [4] * 6


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_folder_is_held_until_its_owner_is_gone(tmp_path, monkeypatch, number):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    def is_free():
        try:
            with claim(tmp_path):
                return True
        except InputError as error:
            assert "Another run" in str(error)
            return False

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with claim(tmp_path):
        assert not is_free()
    assert is_free()
    (tmp_path / LEASE).write_text(json.dumps([platform.node(), os.getpid(), 0]))
    assert is_free()  # A dead process had our number.
    (tmp_path / LEASE).write_text(json.dumps(["another node", 1, 0]))
    assert not is_free()
    os.utime(tmp_path / LEASE, (0, 0))
    assert is_free()
