"""These modules declare the tables and views of the warehouse.

`catalog` lists them all, and `dictionary` prints their documentation.
"""
