"""The library's functions behave as the commands do."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from helpers import pipe, run_json, save, save_all

import organtool


@pytest.mark.parametrize("name", ["check", "compare", "fix", "mark"])
def test_a_function_returns_what_its_command_prints(name, tmp_path):
    source = save_all(tmp_path, {"a/060.wav": pipe(), "a/061.wav": pipe(marker_delay_s=0.01), "b/060.wav": pipe()})
    dry_run = ["--dry-run"] if name in ("fix", "mark") else []
    printed = run_json(name, source, "--rank", "a", *dry_run)
    function = getattr(organtool, f"{name}_set")
    calls = []
    assert function(source, ranks="a", progress=lambda done, total: calls.append((done, total))) == printed
    assert calls == [(1, 2), (2, 2)]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert function(source, ranks=["a"], executor=pool) == printed


def test_errors_carry_a_code_and_a_file(tmp_path):
    save(tmp_path / "empty.wav", b"")
    for name, code in (("gone.wav", "missing-file"), ("empty.wav", "damaged-file")):
        with pytest.raises(organtool.InputError) as caught:
            organtool.align_sample(tmp_path / name)
        assert (caught.value.code, caught.value.file) == (code, str(tmp_path / name))
