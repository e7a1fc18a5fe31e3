import pytest
from support.campaigns import cli, measure, new_optimizer, refused, results, write

from asktell_spsa import Campaign

pytestmark = pytest.mark.usefixtures("without_syncing")


def test_add_keeps_replicates_and_passes_over_what_it_has():
    Campaign.create("c", new_optimizer())
    sheet = "flow,temp,result\n1,2,3\n1,2,3\n4,5,failed\n"
    write("s.csv", sheet)
    cli("add c --from s.csv")
    write("s.csv", f"{sheet}6,7,8")
    cli("add c --from s.csv")
    assert results() == {1: 3, 2: 3, 3: None, 4: 8}
    write("s.csv", "flow,temp,result\n9,9,9\n1,,3")
    assert "row 3, column 'temp'" in refused("add c --from s.csv")


@pytest.mark.parametrize("digits", [6, 10, 15])
def test_add_knows_its_readings_after_a_spreadsheet_has_shortened_them(digits):
    history = measure(Campaign.create("c", new_optimizer()), 6).history
    rows = [[each[name] for name in ("flow", "temp", "result")] for each in history]
    rows.append([*rows[0][:2], rows[0][2] * 1.0001])  # a replicate, and so a new reading
    lines = [",".join(f"{cell:.{digits}g}" for cell in row) for row in rows]
    write("s.csv", "\n".join(["flow,temp,result", *lines]))
    assert "6 already recorded, 1 added" in cli("add c --from s.csv").stderr
    assert len(results()) == 7


def test_add_tells_apart_readings_that_differ_in_a_late_digit():
    Campaign.create("c", new_optimizer(method=None)).add([0, 2], 9192631770.1)
    write("s.csv", "flow,temp,result\n0,2,9192631770.2")
    cli("add c --from s.csv")
    assert results() == {1: 9192631770.1, 2: 9192631770.2}
