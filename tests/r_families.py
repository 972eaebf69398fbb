"""R's family objects for our other links and families, as R code that needs no package."""

_NEGATIVE_BINOMIAL = """modifyList(poisson(), list(
    family = "negative binomial",
    variance = function(mu) mu + mu^2 / 2,
    dev.resids = function(y, mu, wt)
        2 * wt * (dnbinom(y, 2, mu = y, log = TRUE) - dnbinom(y, 2, mu = mu, log = TRUE)),
    aic = function(y, n, mu, wt, dev) -2 * sum(wt * dnbinom(y, 2, mu = mu, log = TRUE))))"""

IN_R = {
    "probit": 'binomial("probit")',
    "cloglog": 'binomial("cloglog")',
    "gamma": 'Gamma("log")',
    "negative binomial": _NEGATIVE_BINOMIAL,  # of size 2
}
