"""The steps of `prepare`.

`audit` chooses a step from `steps` for each raw column. `formulas` reads a formula into `expressions`, from
which `terms` and `bases` make the columns of X. A `Recipe` holds all that was learned, as plain data.
"""
