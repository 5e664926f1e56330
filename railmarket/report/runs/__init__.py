"""The pictures of one run. `view` decides what is shown; `diagram` draws it for print, and `page/` on screen."""
