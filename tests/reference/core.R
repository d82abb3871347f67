# Reference values for the normal and matching methods and the engine.
# Run from this folder: Rscript core.R
suppressMessages(library(mice))
set.seed(1)
n <- 60
x <- round(matrix(rnorm(n * 3), n), 3)
y <- round(drop(x %*% c(1, -0.5, 0.2)) + rnorm(n), 3)
seen <- seq_len(n) <= 40
fit <- estimice(cbind(1, x[seen, ]), y[seen])

group <- cut(x[, 1] - x[, 2] + rnorm(n), c(-Inf, -1, 0, 1, Inf), labels = FALSE)
canonical <- cancor(x, outer(group, 2:4, "==") * 1)

moments <- function(draw, ...) {
  draws <- sapply(1:4000, function(i) drop(draw(y, seen, x, ...)))
  list(mean = rowMeans(draws), sd = apply(draws, 1, sd), between = sd(colMeans(draws)))
}
draws <- list(
  norm = moments(mice.impute.norm), norm.boot = moments(mice.impute.norm.boot),
  norm.nob = moments(mice.impute.norm.nob), sample = moments(mice.impute.sample),
  pmm0 = moments(mice.impute.pmm, matchtype = 0L), pmm1 = moments(mice.impute.pmm, matchtype = 1L),
  pmm2 = moments(mice.impute.pmm, matchtype = 2L)
)

monotone <- data.frame(c = y, b = x[, 2] + x[, 1], a = x[, 1])
monotone$b[46:60] <- NA
monotone$c[36:60] <- NA
passes <- mice(monotone, m = 2000, maxit = 1, method = "norm", visitSequence = "monotone", print = FALSE)
summarise <- function(d) list(mean = unname(rowMeans(d)), sd = unname(apply(d, 1, sd)))

jsonlite::write_json(list(
  versions = list(R = as.character(getRversion()), mice = as.character(packageVersion("mice"))),
  x = x, y = y, coef = drop(fit$c), rss = sum(fit$r^2), df = fit$df, inverse = unname(fit$v),
  predict = drop(mice.impute.norm.predict(y, seen, x)), group = group,
  canonical_r = canonical$cor[1], canonical_scores = c(0, canonical$ycoef[, 1]), draws = draws,
  monotone = list(b = summarise(passes$imp$b), c = summarise(passes$imp$c))
), "core.json", digits = NA, auto_unbox = TRUE)
