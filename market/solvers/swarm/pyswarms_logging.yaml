# A logging configuration that changes nothing. pyswarms_adapter.py explains why it is needed.
version: 1
incremental: true
