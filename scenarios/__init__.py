"""What is studied: scenario files, random draws, importers and generators. Internal.

A file becomes a market in these steps:

1. `io` reads it into a `Document`. Line numbers are found by parsing again, and only for an error.
2. `schema` checks each key and value by itself. It returns the document as written, with no defaults.
3. `resolve` checks the parts against each other, fills in defaults, finds routes, and makes a template.
4. `sampling` draws a `MarketInstance` from the template, for each run.

`scenario.Scenario` leads these steps, and puts the file and line, or the setting, in front of each error. `overrides`
applies settings, and `plugins` finds policies and strategies by name. `importers` and `generators` make documents.

A worker that only draws imports neither pydantic nor networkx. So `resolve` is imported inside functions.
"""
