"""What mpy-cross makes of the kernels, run under Unicorn."""

import pytest

from tools.harnesses import kernels

KERNELS = {kernel.name: kernel for kernel in kernels.kernels()}


@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp"])
@pytest.mark.parametrize("name", KERNELS)
def test_arm_code_gives_cpythons_results_on_every_line(name, architecture):
    outcome = KERNELS[name].check(architecture)
    assert (outcome.difference, outcome.missed_lines) == ("", set())


def test_a_miscompile_is_caught(monkeypatch):
    compile_all = kernels.compile_all

    def miscompile(sources, architecture):
        wrong = {path: text.replace(b"mix * 37", b"mix * 36") for path, text in sources.items()}
        return compile_all(wrong, architecture)

    monkeypatch.setattr(kernels, "compile_all", miscompile)
    assert KERNELS["eupnea_shared/kernels/memory.py:hash_samples"].check("armv6m").difference
