"""Excel workbooks, read and written by openpyxl. That is slow to import, so only `cells` may be imported early."""
