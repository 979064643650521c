"""The studies that `cachenet reproduce` runs, one module or package for each paper."""
