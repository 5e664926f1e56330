"""The policies that fly particle swarms."""
