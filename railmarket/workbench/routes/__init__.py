"""The workbench's HTTP routes. Their addresses and JSON keys are public, and never change."""

from railmarket.workbench.routes import editing, files, findings, game, opening, running

ROUTERS = [module.router for module in (files, opening, editing, running, findings, game)]
