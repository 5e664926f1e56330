"""The workbench's HTTP routes. Their addresses and JSON keys are public, and never change."""

from railmarket.workbench.routes import editing, files, game, opening, running

ROUTERS = [module.router for module in (files, opening, editing, running, game)]
