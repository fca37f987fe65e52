from pathlib import Path

RUN = "run --part CM1003-S01AA --station sim --lot L --duts duts.csv --only IOPE"


def test_test_limits_and_a_guard_band_decide_a_run_and_say_so(cli):
    Path("limits").mkdir()
    mine = (
        'part = "CM1003-S01AA"\n[test_limits.25C]\nIOPE = { max = "2.5 uA" }'  # 0.9 to 3 uA by the datasheet
    )
    Path("limits/mine.toml").write_text(mine, encoding="utf-8")
    Path("duts.csv").write_text("serial,IOPE\ngood,1.5 uA\nhigh,2.8 uA\n", encoding="utf-8")
    ran = cli(f"{RUN} --guard-band 1")
    assert ran.status == 1
    for words in (
        "good  PARTIAL",
        "high  FAIL",
        "test limits at most 2.5 uA",
        "Within the spec",
        "1 x U inside",
    ):
        assert words in ran.out
    assert cli(RUN).status == 2
    ran = cli(f"{RUN} --lot M --guard-band 1e9")
    assert "good  ERROR" in ran.out and "leaves no value of IOPE" in ran.out
