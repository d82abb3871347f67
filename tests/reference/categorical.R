# Reference values for the logit, discriminant, offset, indicator and quadratic methods.
# Run from this folder: Rscript categorical.R
suppressMessages(library(mice))
set.seed(2)
# Few fitting rows, so that the pseudo-rows matter, and ten recipients with 50 copies each.
n <- 40
base <- round(cbind(a = rnorm(n + 10), b = rexp(n + 10)^2, c = rbinom(n + 10, 1, 0.15)), 3)
latent <- drop(base[1:n, ] %*% c(2, -0.4, 1)) + rlogis(n)
binary <- as.integer(latent > 0)
level <- cut(latent, c(-Inf, -2, -0.5, 1.5, Inf), labels = FALSE) - 1
number <- round(latent, 3)
who <- rep(1:10, 50)
x <- base[c(1:n, n + who), ]
seen <- seq_len(nrow(x)) <= n
padded <- function(y) y[ifelse(seen, seq_along(seen), NA)]

# One row per call, and the mean of each recipient's copies.
by_recipient <- function(calls, draw) t(replicate(calls, as.vector(tapply(draw(), who, mean))))
moments <- function(d) list(calls = nrow(d), mean = colMeans(d), sd = apply(d, 2, sd))
second <- function(method, ...) {
  moments(by_recipient(2000, function() method(padded(factor(binary)), seen, x, ...) == "1"))
}
shares <- function(method, y) {
  drawn <- replicate(200, as.character(method(padded(y), seen, x)))
  unname(unclass(prop.table(table(rep(who, 200), drawn), 1)))
}
small <- list(
  x = unname(base), binary = binary, level = level, number = number,
  logreg = second(mice.impute.logreg),
  logreg.boot = suppressWarnings(moments(by_recipient(2000, function() {
    mice.impute.logreg.boot(padded(factor(binary)), seen, x[, 1, drop = FALSE]) == "1"
  }))),
  mnar.logreg = second(mice.impute.mnar.logreg, ums = "-1+0.5*a"),
  mnar.norm = moments(by_recipient(2000, function() {
    mice.impute.mnar.norm(padded(number), seen, x, ums = "-1+0.5*a")
  })),
  polr = shares(mice.impute.polr, ordered(level)),
  polyreg = shares(mice.impute.polyreg, factor(level)),
  lda = unname(predict(MASS::lda(base[1:n, ], level), base[n + 1:10, ])$posterior)
)

summarise <- function(d) list(calls = ncol(d), mean = rowMeans(d), sd = apply(d, 1, sd))
z <- round(rnorm(400), 3)
y <- round(z + rnorm(400), 3)
y[runif(400) < plogis(1.5 * y - 1)] <- NA
ri <- list(x = z, y = y, draws = summarise(replicate(300, {
  drawn <- mice.impute.ri(y, !is.na(y), cbind(z))
  c(mean(drawn), sd(drawn), cor(drawn, z[is.na(y)]))
})))

dose <- round(rnorm(300), 3)
effect <- round(dose + dose^2 + rnorm(300), 3)
dose[runif(300) < 0.4] <- NA
quadratic <- list(effect = effect, dose = dose, draws = summarise(replicate(300, {
  drawn <- mice.impute.quadratic(dose, !is.na(dose), cbind(effect), quad.outcome = "effect")
  c(mean(drawn), sd(drawn), cor(drawn + drawn^2, effect[is.na(dose)]))
})))

jsonlite::write_json(list(
  versions = list(R = as.character(getRversion()), mice = as.character(packageVersion("mice"))),
  small = small, ri = ri, quadratic = quadratic
), "categorical.json", digits = 10, auto_unbox = TRUE, na = "null")
