"""Reading tables as people save them: CSV, TSV, xlsx, Touchstone and LAS."""
