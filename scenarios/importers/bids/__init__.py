"""Services from a spreadsheet: file → cells → trains, in the long or the wide form → services → scenario."""
