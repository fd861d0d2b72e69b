"""Users' tables.

`files` picks the library that reads a file into a `grid` of cells. `layout` finds the header and the data in
it, which makes a `source_table`. Each `raw_column` of that shows what it holds, `conversion` turns it into
values, and `training` into `Data`. A `recipe` repeats those decisions for new rows.
"""
