"""A workbench started as a user would start it, on a free loopback port."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

ROOT = Path(__file__).parent.parent.parent
PATIENCE = 240  # seconds; a fresh install compiles its kernels first
LONG = {"timeout": PATIENCE * 1000}
TABLE = "train,N1,N2\nAshby,9:00,10:30\nDunmore,9:25,10:05\n"


def duel(first="A", rival="rival"):
    """Two trains wish for one path. The rival's figures are found nowhere else, so a leak can be searched for."""
    calls = [{"at": first}, {"at": "B", "run": 10}]
    theirs = {"id": "T", "start": "7:00", "charge": 7771, "value": 8882, "calls": calls}
    mine = {"id": "M", "start": "7:00", "charge": 100, "value": 150, "max_flex": 1, "calls": calls}
    return {
        "name": "duel",
        "network": {
            "headway": 3,
            "stations": [{"id": first}, {"id": "B"}],
            "sections": [{"from": first, "to": "B", "km": 10}],
        },
        "flex_levels": [{}, {"later": 5}],
        "market": {"rounds": 4, "shift_rebate": 2},
        "operators": [{"id": rival, "services": [theirs]}, {"id": "me", "services": [mine]}],
    }


class Workbench:
    def __init__(self, process, port):
        self.process, self.port, self.url = process, port, f"http://127.0.0.1:{port}/"

    def request(self, method, path, body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.body = response.read()
            return response

    def get(self, path):
        return json.loads(self.request("GET", path).body)

    def post(self, path, **form):
        return json.loads(self.request("POST", path, json.dumps(form), {"Content-Type": "application/json"}).body)

    def upload(self, target, content):
        assert "faults" not in json.loads(self.request("POST", f"/api/upload/{target}", content).body)
        return self.finished("upload")

    def open(self, scenario):
        assert self.upload("scenario?name=mine.json", json.dumps(scenario))["status"] == "done"

    def edit(self, text, *place):
        numbering = self.get("/api/state")["scenario"]["numbering"]
        return self.post("/api/edit", numbering=numbering, place=place, text=text)["scenario"]["faulty"]

    def until(self, lane, is_ready):
        deadline = time.monotonic() + PATIENCE
        while not is_ready(state := self.get("/api/state")["lanes"][lane]):
            assert time.monotonic() < deadline
            time.sleep(0.03)
        return state

    def finished(self, lane):
        return self.until(lane, lambda state: state["status"] != "running")

    def descendants(self):
        return set(psutil.Process(self.process.pid).children(recursive=True))

    def reset(self):
        self.post("/api/game/leave")
        self.post("/api/cancel/study")
        self.post("/api/example", name="contested")
        return self


@contextmanager
def serving(folder=None, **options):
    """Work is saved in `folder`, or else in a temporary one. Serve the same folder again to test a restart."""
    with TemporaryDirectory() as temporary:
        command = [sys.executable, "-m", "railmarket", "serve", "--port", "0", "--no-browser"]
        command += ["--folder", str(folder or temporary)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, **options) as process:
            try:
                yield Workbench(process, int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1]))
            finally:
                process.send_signal(signal.SIGINT)
                try:
                    process.wait(15)
                finally:
                    process.kill()


def use_one_core():
    """A study then has one worker. With more, one that starts slowly may hold the first run while others finish."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


# In a browser


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def download(page, link, folder):
    with page.expect_download() as started:
        link.click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path
