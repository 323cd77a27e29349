"""A real server on loopback, for the folders `data` and `state`."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import requests

# A gap of 0 under these rules keeps the solver busy until its time limit.
SLOW = "extends: study.yaml\nhomes: {further_turbines: 0}\nrules: {s: {kind: spacing, distance_m: 600}}"


class Server:
    def __init__(self, folder, *options, token=""):
        command = [sys.executable, "-m", "placement", "serve", "data", "--port", "0", "--state", "state", *options]
        environment = os.environ | {"PLACEMENT_TOKEN": token, "PLACEMENT_CACHE": str(folder / "cache")}
        self.process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
        found = re.search(r"(http://127\.0\.0\.1:\d+)(?:/\?token=(\S+))?", self.process.stdout.readline())
        self.link, self.url, self.token = found[0], found[1], found[2] or token

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(psutil.Error):
            self.process.terminate()
        self.process.communicate()

    def __call__(self, method, path, headers=None, **options):
        with requests.Session() as session:
            session.trust_env = False
            own = {"Authorization": f"Bearer {self.token}"} if self.token and headers is None else headers
            return session.request(method, self.url + path, headers=own, timeout=180, **options)

    def plan(self, study, target, **settings):
        return self("POST", f"/studies/{study}/plans", json={"target": target} | settings)

    def until(self, job, is_reached=lambda answer: answer["state"] not in ("queued", "running")):
        deadline = time.monotonic() + 240
        while not is_reached(answer := self("GET", f"/jobs/{job}?wait=0.1").json()):
            assert time.monotonic() < deadline and answer["state"] in ("queued", "running"), answer
        return answer

    def busy(self, seconds):
        study = self("POST", "/studies/upload", data=SLOW).json()["id"]
        job = self.plan(study, "150 MW", gap=0, time_limit=seconds).json()["id"]
        self.until(job, lambda answer: answer["progress"])
        return job

    def demo(self):
        return self("POST", "/studies", json={"path": "study.yaml"}).json()["id"]
