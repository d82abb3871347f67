# Reference values for skmice.summaries: each result per table in R, then pooled in R.
# It reads the imputed tables of pooling.json. Run from this folder: Rscript summaries.R
suppressMessages({library(mice); library(survival); library(emmeans); library(lme4); library(mitml)})
given <- jsonlite::fromJSON("pooling.json", simplifyMatrix = FALSE)
tables <- lapply(1:5, function(i) {
  d <- as.data.frame(given$data)
  for (v in names(given$imputed)) d[is.na(d[[v]]), v] <- given$imputed[[v]][[i]]
  d$g <- factor(d$g)
  d
})

# `each` gives a matrix of estimates and standard errors, with a row per term.
pooled <- function(each, dfcom = Inf, back = identity) {
  parts <- lapply(tables, function(d) matrix(as.matrix(each(d)), ncol = 2))
  rows <- lapply(seq_len(nrow(parts[[1]])), function(j) {
    p <- pool.scalar(sapply(parts, `[`, j, 1), sapply(parts, `[`, j, 2)^2, n = dfcom + 1, k = 1)
    limits <- sort(back(p$qbar + c(-1, 1) * qt(0.975, p$df) * sqrt(p$t)))
    data.frame(estimate = back(p$qbar), conf_low = limits[1], conf_high = limits[2], t = p$t)
  })
  as.list(do.call(rbind, rows))
}
joint <- function(each) {
  parts <- lapply(tables, each)
  qhat <- sapply(parts, `[[`, 1)
  rownames(qhat) <- paste0("q", seq_len(nrow(qhat)))
  uhat <- simplify2array(lapply(parts, `[[`, 2))
  dimnames(uhat) <- list(rownames(qhat), rownames(qhat), NULL)
  test <- testConstraints(qhat = qhat, uhat = uhat, constraints = rownames(qhat), method = "D1")$test
  list(statistic = test[1], df1 = test[2], df2 = test[3], p_value = test[4])
}
two <- function(grid) {
  s <- as.data.frame(summary(grid))
  s[, which(names(s) == "SE") - 1:0]
}

grand <- function(v) mean(sapply(tables, function(d) mean(d[[v]])))
at <- list(x = grand("x"), z = grand("z"))
linear <- function(d) lm(y ~ g * x + I(x^2) + z + hit, d)
logistic <- function(d) glm(hit ~ g + x * z, binomial, d, epsilon = 1e-14)
means <- function(model, ...) function(d) emmeans(model(d), "g", at = at, data = d, ...)
welch <- function(d) t.test(d$y[d$hit == 1], d$y[d$hit == 0])
survival <- function(d) summary(survfit(Surv(time, event) ~ g, d), times = c(0.5, 1))
mixed <- testEstimates(
  lapply(tables, function(d) lmer(y ~ x + z + (1 | id), d)), extra.pars = TRUE
)$extra.pars
first <- tables[[1]]
curve <- summary(survfit(Surv(time, event) ~ g, first, conf.type = "log-log"))

jsonlite::write_json(list(
  mean = pooled(function(d) c(mean(d$y), t.test(d$y)$stderr), 89),
  ttest = pooled(
    function(d) c(-diff(welch(d)$estimate), welch(d)$stderr),
    mean(sapply(tables, function(d) welch(d)$parameter))
  ),
  correlation = pooled(function(d) c(atanh(cor(d$x, d$y)), 1 / sqrt(87)), back = tanh),
  auc = pooled(function(d) {
    fit <- concordance(hit ~ x, d)
    p <- fit$concordance
    c(qlogis(p), sqrt(fit$var) / (p * (1 - p)))
  }, back = plogis),
  kaplan_meier = pooled(function(d) {
    s <- survival(d)
    cbind(log(-log(s$surv)), s$std.err / (s$surv * log(s$surv)))
  }, back = function(z) exp(-exp(z))),
  log_rank = joint(function(d) {
    test <- survdiff(Surv(time, event) ~ g, d)
    list((test$obs - test$exp)[-1], test$var[-1, -1])
  }),
  log_linear = joint(function(d) {
    fit <- glm(Freq ~ g * hit, poisson, as.data.frame(table(g = d$g, hit = d$hit)))
    list(coef(fit)[5:6], vcov(fit)[5:6, 5:6])
  }),
  linear_means = pooled(function(d) two(means(linear)(d)), 81),
  proportional_means = pooled(function(d) two(means(linear, weights = "proportional")(d)), 81),
  linear_pairs = pooled(function(d) two(contrast(means(linear)(d), "revpairwise")), 81),
  logistic_means = pooled(function(d) two(means(logistic)(d)), 84, plogis),
  odds_ratios = pooled(function(d) two(contrast(means(logistic)(d), "trt.vs.ctrl")), 84, exp),
  slopes = pooled(function(d) {
    two(emtrends(linear(d), "g", "x", at = list(x = 1), data = d, delta.var = 1e-7))
  }, 81),
  mixed = unname(mixed[, 1]),
  first_curve = list(
    time = curve$time, estimate = curve$surv, std_error = curve$std.err,
    conf_low = curve$lower, conf_high = curve$upper, at_risk = curve$n.risk,
    g = sub("g=", "", curve$strata)
  ),
  first_log_rank = survdiff(Surv(time, event) ~ g, first)$chisq,
  versions = sapply(
    c("mice", "survival", "emmeans", "lme4", "mitml"),
    function(p) as.character(packageVersion(p)), simplify = FALSE
  )
), "summaries.json", digits = 11, auto_unbox = TRUE, na = "null")
