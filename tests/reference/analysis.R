# Reference values for analysis= and the censored method. Run from this folder: Rscript analysis.R
suppressMessages({library(survival); library(jomo); library(mitml)})
set.seed(21)
n <- 160
d <- data.frame(x = round(rnorm(n, 50, 10), 1), z = rbinom(n, 1, 0.5), s = sample(c("a", "b"), n, TRUE))
d$entry <- sample(0:3, n, TRUE)
d$t <- d$entry + ceiling(rweibull(n, 1.4, 12 * exp(-0.04 * (d$x - 50) - 0.4 * d$z)))
d$end <- sample(0:2, n, TRUE, c(0.3, 0.45, 0.25))
d$dead <- as.integer(d$end > 0)
y <- 1 + 0.1 * d$x + d$z + rnorm(n)
limit <- sample(c(5.5, 6), n, TRUE)
bracket <- y > limit & y < 8 & runif(n) < 0.2
d$low <- ifelse(y < limit, NA, ifelse(y > 8, 8, ifelse(bracket, floor(y), round(y, 2))))
d$high <- ifelse(y < limit, limit, ifelse(y > 8, NA, ifelse(bracket, floor(y) + 1, round(y, 2))))

cox <- function(formula) {
  fit <- coxph(formula, d, control = coxph.control(eps = 1e-11))
  list(estimate = coef(fit), std_error = sqrt(diag(vcov(fit))))
}
interval <- function(dist) {
  fit <- survreg(Surv(low, high, type = "interval2") ~ x + z, d, dist = dist)
  list(estimate = c(coef(fit), fit$scale), std_error = sqrt(diag(vcov(fit))))
}
# From accelerated failure times to proportional hazards, by the delta method.
aft <- survreg(Surv(t, dead) ~ x + z, d)
hazards <- -coef(aft) / aft$scale
jacobian <- rbind(cbind(-diag(3) / aft$scale, -hazards), c(0, 0, 0, -1))
order <- c(2, 3, 1, 4)

air <- read.csv("../../skmice/datasets/airquality.csv")[c("Temp", "Ozone", "Solar.R", "Wind")]
model <- Temp ~ Ozone + I(Ozone^2) + Solar.R + Wind
imputed <- jomo.lm(model, air, nburn = 1000, nbetween = 50, nimp = 300, output = 0)
fits <- lapply(1:300, function(i) lm(model, imputed[imputed$Imputation == i, ]))
pooled <- testEstimates(fits)$estimates

jsonlite::write_json(list(
  versions = lapply(c(survival = "survival", jomo = "jomo"), function(p) format(packageVersion(p))),
  data = as.list(d),
  cox = cox(Surv(t, dead) ~ x * z),
  late = cox(Surv(entry, t, dead) ~ x + z + strata(s)),
  causes = Map(c, cox(Surv(t, end == 1) ~ x + z), cox(Surv(t, end == 2) ~ x + z)),
  weibull = list(
    estimate = c(hazards, -log(aft$scale))[order],
    std_error = sqrt(diag(jacobian %*% vcov(aft) %*% t(jacobian)))[order]
  ),
  gaussian = interval("gaussian"),
  lognormal = interval("lognormal"),
  jomo = list(estimate = pooled[, 1], std_error = pooled[, 2])
), "analysis.json", digits = 10, na = "null", auto_unbox = TRUE)
