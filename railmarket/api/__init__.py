"""The public functions, and the classes that they return. Users reach them as `railmarket.NAME`."""

from railmarket.import_check import check_inner_packages

check_inner_packages()  # before any of them is imported, so that the error names the cause
