"""The keys of a scenario file, and the values that each may hold. `root.validate` is the entry point.

Nothing is imported here, so that `limits` and `errors` can be used without loading pydantic.
"""
