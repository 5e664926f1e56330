"""Who holds which part of a station with a layout, and who moves through its throats."""
