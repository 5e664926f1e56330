from pathlib import Path

import pytest

from scenarios.io import read_document


def test_printed_and_written_markets_are_the_same(cli):
    printed = cli("generate").out
    document = cli("generate", "--out", "m.json", "--json").json
    assert cli("generate", "--out", "m.yaml").out == "Wrote m.yaml: 40 services on 10 stations.\n"
    assert Path("m.yaml").read_text() == printed
    assert read_document("m.yaml").data == read_document("m.json").data == document


@pytest.mark.parametrize("words", ["--one-way", "--busy --stations 2 --trip-times 4,6,8"])
def test_description_holds_the_command_that_draws_it_again(cli, words):
    document = cli("generate", *words.split(), "--mix", "freight=0.5, regional=1", "--seed", 7, "--json").json
    assert cli(*document["description"].partition("railmarket ")[2].split(), "--json").json == document


def test_a_generated_market_can_be_negotiated(cli):
    cli("generate", "--services", 12, "--tracks", 1, "--rounds", 3, "--out", "m.yaml")
    assert cli("run", "m.yaml", "--policy", "fcfs", "--json").json["indices"]["requested"] == 12


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--services 0", "from 1 to 100,000"),
        ("--services 100001", "from 1 to 100,000"),
        ("--stations 1", "from 2 to"),
        ("--rounds 0", "from 1 to"),
        ("--services 50000 --stations 100", "calls, and the limit"),
        ("--congestion 1e-320", "hours, and the limit"),
        ("--congestion nan", "above 0"),
        ("--tracks double", "it must be 1, 2, 4 or mixed"),
        ("--mix frieght=1", 'Did you mean "freight"?'),
        ("--mix freight", "KIND=WEIGHT"),
        ("--mix freight=1,freight=2", "twice"),
        ("--mix freight=-1", "0 or more"),
        ("--mix freight=0", "every weight is 0"),
        ("--busy --services 40", "does not go with --busy"),
        ("--busy --stations 101", "from 2 to 100"),
        ("--busy --trip-times 10,15", "whole minutes"),
        ("--busy --trip-times 0,1,2", "whole minutes"),
        ("--busy --trip-times fast", "whole minutes"),
        ("--trip-times 10,15,20", "Add --busy"),
        ("--out m.csv", "extension"),
        ("--out .", "folder"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(cli, words, cause):
    told = cli("generate", *words.split())
    assert (told.code, told.out) == (2, "")
    assert cause in told.err
