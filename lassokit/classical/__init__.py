"""Statistics with no penalty: least squares, maximum likelihood, survival curves and factorisations."""
