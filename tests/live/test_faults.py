from tests.live import faults


async def test_one_fault_of_each_kind_changes_no_output(tmp_path):
    summary = await faults.compare(tmp_path, len(faults.FAULTS), seed=7)
    assert summary["levels"] == 2 * faults.DAYS * (6.75 * 36 + 1)
