# Reference values for pooling and the joint tests, on simulated data.
# Run from this folder: Rscript pooling.R
suppressMessages({library(mice); library(survival); library(lme4); library(broom.mixed)})
set.seed(1)
n <- 90
id <- rep(1:15, each = 6)
x <- rnorm(n)
z <- 0.5 * x + rnorm(n)
g <- factor(sample(c("a", "b", "c"), n, TRUE))
eta <- 0.7 * x - 0.4 * z + 0.5 * (g == "b")
data <- data.frame(
  id, x = round(x, 2), z = round(z, 2), g, y = round(1 + eta + rnorm(15)[id] + rnorm(n), 2),
  hit = rbinom(n, 1, plogis(eta)), count = rpois(n, exp(eta / 2)),
  time = round(rexp(n, exp(eta)), 4), event = rbinom(n, 1, 0.75),
  grade = findInterval(eta + rlogis(n), c(-0.5, 0.8))
)
for (v in c("x", "g", "y")) data[sample(n, 18), v] <- NA
imp <- mice(data, m = 5, print = FALSE)
tables <- complete(imp, "all")
each <- function(fit, ...) as.mira(lapply(tables, function(d) fit(d, ...)))

linear <- function(d, f) lm(as.formula(f), d)
logistic <- function(d, f) glm(as.formula(f), binomial, d, epsilon = 1e-14)
counts <- function(d, f) glm(as.formula(f), poisson, d, epsilon = 1e-14)
cox <- function(d, f) coxph(as.formula(f), d, eps = 1e-11)
mixed <- function(d, f) lmer(as.formula(f), d, REML = FALSE)

described <- function(pooled) {
  s <- summary(pooled, conf.int = TRUE)
  p <- pooled$pooled
  list(
    term = as.character(p$term), estimate = p$estimate, std_error = s$std.error,
    statistic = s$statistic, df = p$df, p_value = s$p.value, conf_low = s[["2.5 %"]],
    conf_high = s[["97.5 %"]], riv = p$riv, lambda = as.numeric(p$lambda), fmi = as.numeric(p$fmi),
    ubar = p$ubar, b = p$b, t = p$t, dfcom = p$dfcom[1]
  )
}
tested <- function(row) setNames(as.list(as.numeric(row)), c("statistic", "df1", "df2", "p_value", "riv"))
by_mitml <- function(full, null, ...) tested(mitml::testModels(full$analyses, null$analyses, ...)$test)
joint <- function(fit, left, extra = "") {
  full <- each(fit, paste(left, "~ x + z + g", extra))
  null <- each(fit, paste(left, "~ x", extra))
  list(
    d1 = tested(D1(full, null)$result), d2 = tested(D2(full, null)$result),
    d2_likelihood = tested(D2(full, null, use = "likelihood")$result)
  )
}
meng_rubin <- function(fit, left, extra = "", null = "x") {
  by_mitml(each(fit, paste(left, "~ x + z + g", extra)), each(fit, paste(left, "~", null, extra)), method = "D3")
}
# mitml has no D3 for a GLM, so the published formula is applied to R's own densities.
meng_rubin_glm <- function(fit, left, density) {
  heights <- function(f) {
    fits <- each(fit, paste(left, f))$analyses
    pooled <- rowMeans(sapply(fits, coef))
    at <- function(one, beta) sum(density(one$y, drop(model.matrix(one) %*% beta)))
    rowMeans(sapply(fits, function(one) c(at(one, coef(one)), at(one, pooled))))
  }
  d <- 2 * (heights("~ x + z + g") - heights("~ x"))
  k <- 3
  t <- k * (5 - 1)
  riv <- (5 + 1) * (d[1] - d[2]) / t
  statistic <- d[2] / (k * (1 + riv))
  df2 <- 4 + (t - 4) * (1 + (1 - 2 / t) / riv)^2
  tested(c(statistic, k, df2, pf(statistic, k, df2, lower.tail = FALSE), riv))
}

ols <- each(linear, "y ~ x + z + g")
survival <- "Surv(time, event)"
version <- function(package) as.character(packageVersion(package))
jsonlite::write_json(list(
  versions = c(list(R = as.character(getRversion())), sapply(c("mice", "mitml", "lme4", "survival"), version)),
  data = as.list(data),
  imputed = lapply(imp$imp[c("x", "g", "y")], function(cells) unname(as.list(cells))),
  pool = list(
    linear = described(pool(ols)),
    dfcom = described(pool(ols, dfcom = 12)),
    synthetic = described(pool.syn(ols)),
    custom = described(pool(ols, custom.t = ".data$ubar / 2 + (1 + 1 / .data$m) * .data$b")),
    weighted = described(pool(each(function(d) lm(y ~ x + z + g, d, weights = 1 + count)))),
    logistic = described(pool(each(logistic, "hit ~ x + z + g"))),
    poisson = described(pool(each(counts, "count ~ x + z + g"))),
    cox = described(pool(each(cox, paste(survival, "~ x + z + g")))),
    mixed = described(pool(each(function(d) lmer(y ~ x + z + g + (1 | id), d)))),
    ordinal = described(pool(each(function(d) {
      MASS::polr(factor(grade) ~ x + z + g, d, Hess = TRUE, control = list(reltol = 1e-14))
    }))),
    multinomial = described(pool(each(function(d) {
      nnet::multinom(factor(grade) ~ x + z, d, trace = FALSE, reltol = 1e-14, model = TRUE)
    })))
  ),
  r_squared = list(plain = c(pool.r.squared(ols)), adjusted = c(pool.r.squared(ols, adjusted = TRUE))),
  joint = list(
    linear = c(joint(linear, "y"), list(
      d3 = meng_rubin(linear, "y"), d3_slopes = meng_rubin(linear, "y", null = "1"),
      d1_slopes = tested(D1(ols)$result)
    )),
    logistic = c(joint(logistic, "hit"), list(
      d3 = meng_rubin_glm(logistic, "hit", function(y, eta) dbinom(y, 1, plogis(eta), log = TRUE))
    )),
    poisson = c(joint(counts, "count"), list(
      d3 = meng_rubin_glm(counts, "count", function(y, eta) dpois(y, exp(eta), log = TRUE))
    )),
    cox = joint(cox, survival),
    mixed = c(joint(mixed, "y", "+ (1 | id)"), list(d3 = meng_rubin(mixed, "y", "+ (1 | id)")))
  )
), "pooling.json", digits = 11, auto_unbox = TRUE, na = "null")
