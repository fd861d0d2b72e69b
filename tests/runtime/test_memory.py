import pytest

from hierpd.runtime import memory

GB = 10**9


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "held"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7", "memory.max", "anon"),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7/step_0",
            "memory/slurm/job_7",
            "memory.limit_in_bytes",
            "total_rss",
        ),
        ("0::/as/the/host/sees/it", ".", "memory.max", "anon"),
    ],
)
def test_the_limit_of_any_cgroup_above_the_process_counts(
    tmp_path, monkeypatch, membership, folder, limit, held
):
    (tmp_path / folder / "step_0").mkdir(parents=True)
    (tmp_path / folder / "step_0" / limit).write_text("max\n")
    (tmp_path / folder / limit).write_text(f"{900 * GB + 1000}\n")
    (tmp_path / folder / "memory.stat").write_text(f"file {50 * GB}\n{held} {900 * GB}\n")
    (tmp_path / "own").write_text(membership + "\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert memory.available_memory() == 1000
