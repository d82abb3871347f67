# Summaries of whole default runs of R mice on boys and nhanes2.
# Run from this folder: Rscript chained.R
suppressMessages(library(mice))

# What one completed table says: the law of each column's fills, and a regression.
describe <- function(table, data, formula) {
  out <- c()
  for (v in names(data)[colSums(is.na(data)) > 0]) {
    fills <- table[is.na(data[[v]]), v]
    if (is.factor(fills)) {
      out[paste("share", v, levels(fills))] <- prop.table(table(fills))
    } else {
      out[paste(c("mean", "sd"), v)] <- c(mean(fills), sd(fills))
    }
  }
  fit <- lm(formula, table)
  out[paste("coef", seq_along(coef(fit)) - 1)] <- coef(fit)
  out[paste("se", seq_along(coef(fit)) - 1)] <- sqrt(diag(vcov(fit)))
  out
}

run <- function(data, m, formula) {
  imp <- suppressWarnings(mice(data, m = m, maxit = 5, seed = 1, print = FALSE))
  each <- sapply(seq_len(m), function(i) describe(complete(imp, i), data, formula))
  pooled <- summary(pool(lapply(complete(imp, "all"), function(d) lm(formula, d))))
  list(
    m = m, mean = as.list(rowMeans(each)), sd = as.list(apply(each, 1, sd)),
    estimate = pooled$estimate, std_error = pooled$std.error
  )
}

jsonlite::write_json(list(
  versions = list(R = as.character(getRversion()), mice = as.character(packageVersion("mice"))),
  nhanes2 = run(nhanes2, 1000, chl ~ age + hyp + bmi),
  boys = run(boys, 150, tv ~ age + hc + as.integer(gen) + as.integer(phb) + I(reg == "city"))
), "chained.json", digits = 8, auto_unbox = TRUE)
