"""The public functions, and the classes that they return. Users reach them as `railmarket.NAME`."""

import sys
import warnings

from railmarket.import_check import check_inner_packages

check_inner_packages()  # before any of them is imported, so that the error names the cause

if "ipykernel" in sys.modules:
    # Mesa imports tqdm's bar for notebooks, which warns if ipywidgets is missing. We do not use that bar.
    warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
