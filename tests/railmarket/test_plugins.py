import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import railmarket
from agents.strategies import STRATEGIES
from scenarios import plugins
from tests.markets import corridor, train

TROUBLE = """
import os
import railmarket

@railmarket.register("careless")
class Careless(railmarket.Policy):
    def allocate(self, bids, agreed, rng):
        print("chatter")
        return railmarket.Allocation(agreed.best_path(bid) for bid in bids)

@railmarket.register("meddler")
class Meddler(railmarket.Policy):
    def allocate(self, bids, agreed, rng):
        agreed.add(agreed.best_path(bids[0]))

@railmarket.register("fragile")
class Fragile(railmarket.Sequential):
    def rank(self, bid):
        if bid.charge == 666:
            os._exit(1)
        return 1 / (bid.charge - 13)
"""
CLASH = corridor(train("P", "7:00"), train("Q", "7:00"))


@pytest.fixture(autouse=True)
def _forget_plugins(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {"policy": {}, "strategy": {}})


@pytest.fixture
def trouble(tmp_path):
    (tmp_path / "trouble.py").write_text(TROUBLE)
    plugins.load_file(tmp_path / "trouble.py")


@pytest.mark.usefixtures("trouble")
@pytest.mark.parametrize(
    ("policy", "message"),
    [("careless", r'policy "careless" .* rule 2 \(lines\): .*P.*Q'), ("meddler", r'"meddler" .* agreed\.copy')],
)
def test_policy_that_breaks_a_rule_is_caught_and_named(policy, message):
    with pytest.raises(railmarket.RuleError, match=message):
        railmarket.run(CLASH, policy)


@pytest.mark.usefixtures("trouble")
@pytest.mark.slow
def test_run_that_fails_or_kills_its_worker_is_recorded_with_its_seed_and_the_study_goes_on():
    scenario = corridor(train("P", "7:00", charge={"choice": [100] * 6 + [13, 666]}))
    study = railmarket.compare(scenario, ["fcfs", "fragile"], runs=8, seed=5)
    bids = study.services.query("policy == 'fcfs'").set_index("run")["bid"]
    errors = {bids[row["run"]]: row["error"] for row in study.to_dict()["failures"]}
    assert errors == {
        666: "it killed its worker",
        13: 'policy "fragile" failed: ZeroDivisionError: division by zero (trouble.py:21)',
    }
    assert study.to_dict()["failed"] == (bids != 100).sum() == 2
    assert list(study.summary.query("index == 'ipu_total'")["n"]) == [8, 6]
    failure = study.failures.query("error.str.contains('Zero')").iloc[0]
    assert "--plugin" in failure["replay"]
    with pytest.raises(railmarket.RuleError, match="ZeroDivisionError"):
        railmarket.run(scenario, "fragile", seed=failure["seed"])


@pytest.mark.slow
def test_what_a_plugin_prints_stays_out_of_the_json_and_changed_code_is_another_study(cli):
    Path("trouble.py").write_text(TROUBLE)
    words = ["compare", "ho2012", "--plugin", "trouble.py", "--policy", "careless", "--runs", 1, "--out", "s", "--json"]
    done = subprocess.run([sys.executable, "-m", "railmarket", *map(str, words)], capture_output=True, text=True)
    assert (done.stdout[:1], "chatter" in done.stdout) == ("{", False)
    Path("trouble.py").write_text(TROUBLE.replace("chatter", "silence"))
    assert 'differs in "plugins"' in cli(*words).err


@pytest.mark.slow
def test_script_with_no_main_guard_uses_its_own_classes_in_workers(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import railmarket

@railmarket.register("last-first")
class LastFirst(railmarket.Sequential):
    def rank(self, bid):
        return -bid.service.submitted

@railmarket.register("quitter")
class Quitter(railmarket.Strategy):
    def accepts(self, position, path, charge):
        return False

vary = {{"operators.op-Q.strategy": ["firm", "quitter"]}}
study = railmarket.compare({CLASH}, ["last-first"], runs=2, vary=vary)
print(*study.services.query("granted")["service"])
""")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("Q P Q P\n", "")


def test_installed_package_offers_a_policy_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "queues.py").write_text(
        "import railmarket\nclass Last(railmarket.Sequential):\n    def rank(_, bid): return -bid.service.submitted\n"
    )
    (info := tmp_path / "queues-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: queues\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[railmarket.policies]\nlast = queues:Last\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plugins, "_installed", plugins._installed.__wrapped__)
    assert list(railmarket.compare(CLASH, ["last"], runs=1).services["granted"]) == [False, True]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1", "registers nothing"),
        ("def f(:", "SyntaxError"),
        ("import railmarket\nrailmarket.register('fcfs')(railmarket.Sequential)", "is a built-in policy"),
        ("import railmarket\nrailmarket.register('mine')(len)", "must be a class"),
    ],
)
def test_plugin_file_that_cannot_work_says_why(cli, code, message):
    Path("mine.py").write_text(code)
    told = cli("run", "ho2012", "--plugin", "mine.py")
    assert (told.code, told.err.count("\n")) == (2, 1)
    assert message in told.err


def test_a_workers_copy_of_a_built_in_strategy_is_not_blamed_as_a_plugin():
    assert not any(plugins.is_plugin(pickle.loads(pickle.dumps(maker))) for maker in STRATEGIES.values())
