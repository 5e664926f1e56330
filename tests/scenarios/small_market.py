"""A scenario small enough to work out on paper."""

from typing import Any

from scenarios.io import parse_document
from scenarios.scenario import load_scenario
from tests.markets import draw

YAML = """\
name: small
network:
  headway: 3
  stations:
    - {id: Aston, platforms: 4}
    - {id: Brighton, platforms: {down: 2, up: 1}}
    - {id: Crewe}
  sections:
    - {from: Aston, to: Brighton, km: 20}
    - {from: Brighton, to: Crewe, km: 40, tracks: 1}
stock:
  - {id: emu, speed: 120}
flex_levels:
  - {}
  - {earlier: 5, later: 5, extension: 10}
operators:
  - id: north
    services:
      - id: R
        start: 7:00
        charge: 800
        flex: 1
        calls:
          - {at: Aston, dwell: 1}
          - {at: Brighton, run: 15}
          - {at: Crewe, run: 24, dwell: 2}
      - id: S
        start: 17:05
        charge: 500
        calls:
          - at: Crewe
          - at: Aston
            run: 30
"""
R = "operators.north.services.R"
S = "operators.north.services.S"


def small(settings: dict[str, Any] | None = None):
    return load_scenario(parse_document(YAML, "small.yaml").data).with_settings(settings or {})


def services(scenario, seed=1):
    drawn = draw(scenario, seed)
    return {service["id"]: service for operator in drawn["operators"] for service in operator["services"]}
