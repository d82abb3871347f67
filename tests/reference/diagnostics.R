# Reference values for the cumulative hazard. Run from this folder: Rscript diagnostics.R
set.seed(1)
d <- data.frame(time = sample(0:14, 60, TRUE), status = rbinom(60, 1, 0.5))
fit <- survival::survfit(survival::Surv(time, status) ~ 1, d, ctype = 1)
versions <- lapply(c(mice = "mice", survival = "survival"), function(p) format(packageVersion(p)))
jsonlite::write_json(list(
  versions = c(list(R = format(getRversion())), versions), time = d$time, status = d$status,
  survival = fit$cumhaz[match(d$time, fit$time)], mice = mice::nelsonaalen(d, time, status)
), "diagnostics.json", digits = NA, auto_unbox = TRUE)
