"""Faults of single subcommands, and of flags that go together."""

import pytest

from .running import CASES, HIT, answer, assert_outcome, refusal, run, settled, write

CHAIN = "debtor,creditor,amount\nAsh,Beech,100\nBeech,Cherry,50\n"
TOTALS = "bank,total_assets,capital,interbank_assets,interbank_liabilities\n"


def test_banks_that_fail_before_the_trigger_have_no_index():
    capital = {"Ash": 50, "Beech": 90, "Cherry": 100, "Dogwood": 110, "Elm": 500}
    rows = "".join(f"{bank},{amount},1000\n" for bank, amount in capital.items())
    claims = "Ash,Beech,45\nBeech,Cherry,60\nCherry,Dogwood,70\nDogwood,Ash,20\n"
    write({"banks.csv": f"bank,capital,rwa\n{rows}", "c.csv": f"debtor,creditor,amount\n{claims}"})
    command = "contagion banks.csv c.csv --threshold rwa=6%"
    found = answer(command)
    assert found["failed_before"] == list(capital)[:4]
    assert found["contagion_index"] == found["vulnerability_index"] == [None] * 4 + [0]
    assert "No index is given for 'Ash'" in run(command).stdout


@pytest.mark.parametrize("header", ["Collateral amount", "secured_amount", "eligible_collateral"])
def test_collateral_is_found_under_other_names(header):
    write({"c.csv": f"debtor,creditor,amount,{header}\nA,B,50,50\n"})
    assert_outcome(HIT, ["A"], 30)


def test_two_columns_of_collateral_are_rivals():
    write({"c.csv": "debtor,creditor,amount,collateral,secured\nA,B,50,0,50\n"})
    assert_outcome(settled(HIT, "--column secured=secured"), ["A"], 30)


def test_groups_are_told_apart_as_banks_are():
    rows = "Ash,1000,40,Norway\nBeech,1000,80,NORWAY\nCherry,500,30,Sweden\n"
    write({"banks.csv": f"bank,total_assets,capital,country\n{rows}", "c.csv": CHAIN})
    ratios = answer("explain banks.csv c.csv --shock 2% --by country")["ratios"]
    assert [(row["group"], row["ratio"]) for row in ratios if row["banks"] == 2] == [
        ("Norway", pytest.approx(0.06))
    ]


def test_the_years_of_a_scenario_are_steps():
    write(CASES["years-in-scenario"]["files"])
    found = answer("compare banks.csv claims.csv --scenario scenario.csv --cumulative")
    assert found["scenario"] == ["scenario.csv, 2026", "scenario.csv, 2027"]
    assert found["greatest"]["defaults"] == [0, 1]
    assert found["greatest"]["shortfall"] == pytest.approx([0, 15])


def test_a_total_of_all_years_is_no_step():
    files = CASES["years-in-scenario"]["files"]
    write(files | {"scenario.csv": files["scenario.csv"] + "Total,,117\n"})
    found = answer("compare banks.csv claims.csv --scenario scenario.csv --cumulative")
    assert found["direct_loss"] == pytest.approx([45, 117])


def test_compare_keeps_the_order_in_which_scenarios_were_typed():
    steps = "--loss hit --name 2027 --shock 5% --name 2028 --shock 5% --name 2029"
    command = f"compare banks.csv c.csv --cumulative {steps}"
    found = answer(f"{command} --save-settings run.toml")
    assert found["scenario"] == ["2027", "2028", "2029"]
    assert found["direct_loss"] == pytest.approx([40, 52.5, 65])
    assert answer("compare --settings run.toml")["direct_loss"] == found["direct_loss"]


def test_a_loss_from_the_balance_sheets_is_counted_in_one_step_only():
    write({"s.csv": "bank,loss\nA,1\nB,1\nC,1\n"})
    command = "compare banks.csv c.csv --cumulative --scenario s.csv --scenario s.csv --loss hit"
    assert answer(command)["direct_loss"] == pytest.approx([3, 6, 46])


def test_dates_in_other_units_are_converted_as_asked():
    write(CASES["compare-units"]["files"])
    command = settled("compare y1.csv --date y2.csv --shock 5%", "--scale 'EUR thousand=0.001'")
    assert answer(command)["greatest"]["shortfall"] == pytest.approx([2.75, 2.75])


def test_currencies_are_converted_as_asked():
    write(CASES["currencies-added"]["files"])
    assert_outcome(f"{HIT} --scale KZT=0.002", ["A"], 30)


def test_claims_that_are_shares_take_their_total():
    case = CASES["claims-that-are-shares"]
    write(case["files"])
    assert answer(f"{case['command']} --claims-unit 100000")["induced_failures"] == [2, 0, 0]


def test_collateral_that_is_a_share_is_read_so_when_named():
    case = CASES["collateral-that-is-a-share"]
    write(case["files"])
    command = settled(case["command"], "--column secured_share=secured")
    assert answer(command)["induced_failures"] == [0, 0, 0]


def test_a_subcommand_asks_only_for_what_it_needs():
    write({"totals.csv": "name,lent,borrowed\nAsh,30,20\nBeech,20,30\nCherry,10,10\n"})
    write({"tier1.csv": "bank,Tier 1\nAsh,60\nBeech,20\nCherry,45\n", "c.csv": CHAIN})
    assert "total_assets" not in refusal("estimate totals.csv", "interbank_assets")
    flags = "--column interbank_assets=lent --column interbank_liabilities=borrowed"
    assert len(answer(f"estimate totals.csv {flags}")["claims"]) == 6
    command = settled("contagion tier1.csv c.csv", "--column 'capital=Tier 1'")
    assert "total_assets" not in refusal("contagion tier1.csv c.csv")
    assert answer(command)["induced_failures"] == [2, 1, 0]


def test_a_factor_has_one_volatility_however_it_is_written():
    write({"banks.csv": "bank,total_assets,capital,bonds\nA,100,10,30\nB,100,5,30\nC,100,8,30\n"})
    command = "simulate banks.csv c.csv --factors f.csv --scenarios 2000"
    found = []
    for header, cell in (("volatility", "8%"), ("volatility (%)", "8"), ("volatility", "8")):
        write({"f.csv": f"factor,{header}\nbonds,{cell}\n"})
        flagged = settled(command, "--scale volatility=0.01") if len(found) == 2 else command
        found.append(answer(flagged)["greatest"]["mean_defaults"])
    assert found == [pytest.approx(0.013, abs=0.01)] * 3 and len(set(found)) == 1


@pytest.mark.parametrize(
    "command", ["simulate", "tail --defaults 2", "report --section likelihood"]
)
def test_the_correlation_must_be_stated(command):
    run(settled(f"{command} banks.csv c.csv --volatility 4%", "--correlation 0.5"))


def test_debt_rank_leaves_out_what_is_secured():
    write({"c.csv": "debtor,creditor,amount,secured\nA,B,50,48\n"})
    found = answer("systemic banks.csv c.csv")
    assert dict(zip(found["bank"], found["debt_rank"], strict=True))["A"] == pytest.approx(2 / 5)


@pytest.mark.parametrize(
    ("command", "flag"),
    [("contagion", "--loss-given-default 100%"), ("value --model furfine", "--recovery 0")],
)
@pytest.mark.parametrize("terms", ["--alpha 0.5", "--external-rank senior", "--rule talmud"])
def test_the_terms_of_a_clearing_are_not_passed_over(command, flag, terms):
    plain = f"{command} banks.csv c.csv --loss hit"
    found, wanted = answer(settled(f"{plain} {terms}", flag)), answer(plain)
    assert found | {"settings": 0} == wanted | {"settings": 0}


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("clear banks.csv c.csv", "--name calm"),
        ("clear banks.csv c.csv", "--rows debtors"),
        ("clear banks.csv c.csv", "--where date=2026"),
        ("clear banks.csv c.csv", "--ignore rating"),
        ("clear banks.csv c.csv", "--scale rwa=2"),
        ("bounds totals.csv", "--seed 3"),
        ("ensemble totals.csv", "--prior c.csv"),
        ("report banks.csv c.csv --section banks", "--volatility 2%"),
        ("report totals.csv --section banks", "--limit 25%"),
    ],
)
def test_an_option_that_can_have_no_effect_is_refused(command, option):
    write({"totals.csv": f"{TOTALS}A,100,10,5,9\nB,130,5,7,4\nC,170,8,6,5\n"})
    refusal(f"{command} {option}", option.split()[0])


def test_a_flag_may_be_given_twice_with_one_value():
    assert_outcome("clear banks.csv c.csv --shock 12% --shock 0.12", ["A", "B", "C"], 8.1111)


def test_one_refusal_has_every_open_question():
    banks = "bank,total_assets,capital,alpha,hit\nA,100,10,0.5,-40\nB,100,5,1,0\nC,100,8,1,0\n"
    write({"banks.csv": banks, "c.csv": ",A,B,C\nA,0,0,0\nB,50,0,0\nC,0,0,0\n"})
    flags = "--rows creditors --loss hit=-100% --ignore alpha"
    assert_outcome(settled(HIT, flags, "3 things are open"), ["A", "B"], 41.667)


def test_reverse_counts_defaults_and_breaches_apart():
    command = "reverse banks.csv c.csv --threshold 3%"
    assert answer(f"{command} --defaults 1")["greatest"]["shock"] == pytest.approx(0.08)
    assert answer(f"{command} --breaches 1")["greatest"]["shock"] == pytest.approx(0.04)


def test_stakes_of_one_date_are_worth_their_share():
    write(CASES["stakes-dates-added"]["files"])
    found = answer("check banks.csv c.csv --shareholdings stakes.csv --where year=2026")
    assert found["balance_sheets"][1]["shares_held"] == pytest.approx(2.4)


def test_outside_debt_takes_the_rank_that_is_given():
    case = CASES["ranks-no-external"]
    write(case["files"])
    found = answer(f"{case['command']} {case['flag']}")
    assert found["greatest"]["equity"][1] == pytest.approx(2.78, abs=0.005)


@pytest.mark.parametrize("column", ["recovery", "rule", "external_rank"])
def test_a_column_of_the_model_is_never_dropped(column):
    cell = {"recovery": "0.4", "rule": "equal_awards", "external_rank": "senior"}[column]
    rows = f"A,100,10,12,{cell}\nB,100,1,0,{cell}\n"
    write({"banks.csv": f"bank,total_assets,capital,hit,{column}\n{rows}"})
    ignored = answer(f"{HIT} --ignore {column}")["greatest"]["shortfall"]
    if column == "recovery":
        refusal(HIT, "--ignore recovery")
    else:
        assert answer(HIT)["greatest"]["shortfall"] > ignored


def test_known_claims_lose_no_collateral():
    write({"banks.csv": f"{TOTALS}A,100,10,5,9\nB,130,5,7,4\nC,170,8,6,5\n"})
    write({"known.csv": "debtor,creditor,amount,secured\nA,B,5,5\n"})
    run(settled("clear banks.csv --known known.csv", "--ignore secured"))


def test_no_claims_contradict_interbank_totals():
    write(
        {"banks.csv": f"{TOTALS}A,100,10,5,9\nB,130,5,9,5\n", "c.csv": "debtor,creditor,amount\n"}
    )
    assert_outcome(settled("clear banks.csv c.csv", "--claims-unit 1"), [], 0)


def test_a_list_with_terms_may_have_no_claims():
    write({"c.csv": "debtor,creditor,amount,secured,rank\n"})
    assert_outcome(HIT, ["A"], 30)


def test_a_further_column_in_another_currency_is_converted_as_asked():
    header = "bank,total_assets (EUR),capital (EUR),bonds_USD"
    write({"banks.csv": f"{header}\nA,100,10,80\nB,100,5,0\nC,100,8,0\n"})
    command = "clear banks.csv c.csv --loss bonds_USD"
    refusal(command, "--scale USD=")
    assert_outcome(f"{command} --scale USD=0.5", ["A", "B"], 41.667)


def test_two_lists_one_below_the_other_are_not_added_up():
    write({"c.csv": "debtor,creditor,amount\nA,B,50\n" * 2})
    refusal(HIT, "header")


def test_an_assumed_interbank_share_is_in_every_output(tmp_path):
    command = "banks.csv --interbank 10% --shock 6%"
    assert "assum" in run(f"clear {command} --out out.csv").output
    assert "assum" in str(answer(f"clear {command}"))
    run(f"report {command} --section banks --out out.html")
    for name in ("out.csv", "out.html"):
        assert "assum" in (tmp_path / name).read_text().partition("<h2")[0]
