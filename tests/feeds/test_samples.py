from pathlib import Path

import polars as pl

import rtcalc
from feeds.samples import simulate

FOLDER = Path(simulate.__file__).parent


def test_the_recording_is_what_its_script_writes():
    for name, lines in simulate.simulate().items():
        assert (FOLDER / name).read_text().splitlines() == lines


def test_it_replays_cleanly_and_neither_action_makes_the_level_jump():
    result = rtcalc.replay(
        FOLDER / "book", **{kind: FOLDER / f"{kind}.csv" for kind in ("ticks", "closes", "actions")}
    )
    assert (len(result.rejects), len(result.alerts)) == (0, 0)
    assert result.adjustments.filter(ticker="SAMPLE")["type"].to_list() == ["split", "dividend"]
    assert result.levels.filter(ticker="SAMPLET").select(pl.col("level").diff().abs().max()).item() < 1.5
    # The last official closes, times the shares, over the base date's divisor.
    value = 6000 * 106.19 + 4000 * 86.57 + 3000 * 147.51 + 5000 * 58.02 + 1300 * 236.07
    assert result.closes.filter(ticker="SAMPLE")["level"][-1] == round(value / 1998.17, 2)
