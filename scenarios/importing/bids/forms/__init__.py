"""From a table of cells to trains, in the long form or the wide."""
