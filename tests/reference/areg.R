# Reference values for splines, additive fits and additive-regression imputation.
# Run from this folder: Rscript areg.R
suppressMessages(library(Hmisc))
set.seed(1)

samples <- list(
  even = 1:200, short = 1:50, skewed = round(rexp(120), 2), twelve = round(rnorm(12), 2),
  low_heap = c(rep(0, 50), 1:150), high_heap = c(1:150, rep(151, 50)),
  both_heaps = c(rep(0, 30), 1:120, rep(121, 30)), short_heap = c(rep(0, 20), 1:60),
  counts = rpois(150, 4), six_values = rep(1:6, 20), middle_heap = c(1:25, rep(26, 150), 27:51)
)
knots <- lapply(samples, function(x) {
  placed <- lapply(c(3, 4, 5, 7), function(nk) {
    suppressWarnings(rcspline.eval(x, nk = nk, knots.only = TRUE))
  })
  counts <- table(x)
  list(values = as.numeric(names(counts)), counts = as.vector(counts), knots = placed)
})
at <- c(-30, -1, 0, 0.3, 1, 1.9, 2, 4, 7, 7.5, 100)
basis <- list(x = at, knots = c(0, 1, 2.5, 7))
basis$columns <- unname(rcspline.eval(at, knots = basis$knots, inclx = TRUE)[, ])

n <- 150
d <- data.frame(a = round(rnorm(n), 3), b = round(runif(n, -2, 2), 3), g = factor(sample(3, n, TRUE)))
signal <- d$a + d$b^2 / 2 + (d$g == 2)
d$y <- round(signal + rnorm(n, sd = 0.7), 3)
d$w <- round(exp((signal + rnorm(n, sd = 0.5)) / 2), 3)
d$k <- cut(signal + rnorm(n, sd = 0.7), c(-Inf, 0.3, 1.5, Inf), labels = 1:3)

fit <- function(target, ytype, nk) {
  x <- cbind(d$a, d$b, as.integer(d$g))
  xtype <- c(rep(if (nk) "s" else "l", 2), "c")
  f <- areg(x, as.numeric(d[[target]]), xtype = xtype, ytype = ytype, nk = nk)
  list(
    target = target, nk = nk, tlinear = ytype != "s", rsq = f$rsquared,
    scores = f$linear.predictors[1:20], transformed = f$ty[1:20]
  )
}
fits <- list(fit("y", "l", 0), fit("y", "l", 3), fit("y", "l", 5), fit("w", "s", 4), fit("k", "c", 3))

# Recipients in the middle of the scores, whose windows are never empty.
gaps <- sort(order(abs(signal - median(signal)))[seq(1, 80, by = 4)])
impute <- function(target, ..., group = NULL) {
  part <- d[c("a", "b", "g", target)]
  part[gaps, target] <- NA
  run <- aregImpute(reformulate(names(part)), part, n.impute = 3000, pr = FALSE, group = group, ...)
  draws <- run$imputed[[target]]
  list(
    target = target, settings = list(...), grouped = !is.null(group), between = sd(colMeans(draws)),
    mean = unname(rowMeans(draws)), sd = unname(apply(draws, 1, sd))
  )
}
draws <- list(
  weighted = impute("y"), wide = impute("y", fweighted = 1), linear = impute("y", nk = 0),
  pmmtype2 = impute("y", pmmtype = 2), pmmtype3 = impute("y", pmmtype = 3),
  closest = impute("y", match = "closest"), kclosest = impute("y", match = "kclosest"),
  two_stage = impute("y", boot.method = "approximate bayesian"), grouped = impute("y", group = d$g),
  regression = impute("y", type = "regression"), normpmm = impute("y", type = "normpmm"),
  spline_target = impute("w", tlinear = FALSE, pmmtype = 2), category = impute("k", pmmtype = 2)
)

holes <- list(a = 1:25, y = 16:45, k = 36:60)
several <- d[c("a", "b", "g", "y", "k")]
for (v in names(holes)) several[holes[[v]], v] <- NA
runs <- replicate(400, {
  run <- aregImpute(~ a + b + g + y + k, several, n.impute = 1, pmmtype = 2, match = "kclosest", pr = FALSE)
  c(run$rsq[names(holes)], sapply(run$imputed[names(holes)], mean))
})
chain <- list(holes = holes, runs = ncol(runs), mean = unname(rowMeans(runs)), sd = unname(apply(runs, 1, sd)))

# On the observed rows: aregImpute would add the imputed one, whose draw can move R squared by 0.02.
set.seed(2)
checked <- sapply(c(0, 3, 5), function(nk) {
  xtype <- c(rep(if (nk) "s" else "l", 2), "c")
  f <- areg(cbind(d$a, d$b, as.integer(d$g))[-1, ], d$y[-1], xtype, "l", nk = nk, B = 1000)
  c(f$r2boot, f$madboot)
})

jsonlite::write_json(list(
  versions = list(R = as.character(getRversion()), Hmisc = as.character(packageVersion("Hmisc"))),
  knots = knots, basis = basis, table = lapply(d, as.numeric), fits = fits, gaps = gaps,
  draws = draws, chain = chain, bootstrap_rsq = checked[1, ], bootstrap_mean_error = checked[2, ]
), "areg.json", digits = 11, auto_unbox = TRUE)
