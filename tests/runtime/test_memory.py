from spn.runtime.memory import container_room


def test_a_container_limit_counts_the_cache_that_can_be_reclaimed(tmp_path):
    files = {
        "proc/self/cgroup": "0::/pod/job\n",
        "sys/fs/cgroup/pod/memory.max": "1000\n",
        "sys/fs/cgroup/pod/memory.current": "700\n",
        "sys/fs/cgroup/pod/memory.stat": "anon 500\ninactive_file 150\n",
        "sys/fs/cgroup/pod/job/memory.max": "max\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(container_room(tmp_path)) == [450]
