import random

from eupnea.formats import catalog
from tools.harnesses import fuzz_files


def test_every_reader_has_a_seed_and_reads_or_refuses_its_damaged_copies(tmp_path, monkeypatch):
    monkeypatch.setattr(fuzz_files, "SLOW_S", float("inf"))
    chance, reached = random.Random(0), set()
    for name, seed in fuzz_files.lay_out(tmp_path).items():
        opened = tmp_path / fuzz_files.OPENED_BY.get(name, name)
        assert fuzz_files.attempt(opened, 25) == "read", name
        wanted = catalog.LABELS if name.startswith("labels") else catalog.SIGNALS
        reached.add(catalog.recognise(tmp_path / name, wanted)[0].module)
        for _ in range(3):
            (tmp_path / name).write_bytes(fuzz_files.damaged(seed, chance))
            fuzz_files.attempt(opened, None)
        (tmp_path / name).write_bytes(seed)
    formats = [*catalog.BINARY, *catalog.SIGNALS_AS_TEXT, *catalog.LABELS_AS_TEXT]
    formats += [form for forms in catalog.GENERAL.values() for form in forms]
    # A workbook is recognised as the table in it, and the log has a fuzzer of its own.
    unreached = {"vendors.workbook", "vendors.phone_audio", "board_log"}
    assert {form.module for form in formats} - reached == unreached
