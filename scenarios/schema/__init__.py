"""The keys of a scenario file, and the values that each may hold. `root.validate` is the entry point.

Nothing is imported here, so that `limits` and `errors` can be used without loading pydantic.

Declare a key with `about(description, default=...)`. The JSON Schema, the manual and `with_defaults` all read that.
The TypedDicts' names are published as the JSON Schema's `$defs`, so some equal those of classes in `market`.

Pydantic turns 3 into 3.0, and takes "2" and true as numbers, so `Range` keeps a value as written. It also reports an
error for each branch of a union, so we pick the branch by the value's form.
"""
