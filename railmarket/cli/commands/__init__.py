"""The commands. A command's docstring and annotations are its help text.

Each command imports what it needs only when it runs, so that `--help` stays fast.
"""
