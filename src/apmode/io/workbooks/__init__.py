"""Excel workbooks. openpyxl writes them, but they are read as a stream of our own.

Its reader shows either a formula or its value, and unpacks some parts whole, whatever size they turn out to have.
"""
