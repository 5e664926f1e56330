"""The rules at stations that list their platforms, which replace rule 3 there."""
