# Reference values for cart, rf, midastouch and the lasso methods.
# Run from this folder: Rscript trees.R
suppressMessages(library(mice))
set.seed(1)
n <- 160
x <- round(matrix(rnorm(n * 4), n, dimnames = list(NULL, paste0("x", 1:4))), 3)
y <- round(x[, 1] - 0.5 * x[, 2] + x[, 1] * (x[, 3] > 0) + 0.7 * rnorm(n), 3)
flag <- rbinom(n, 1, plogis(0.5 + 1.5 * x[, 1] - x[, 2]))
group <- cut(y, c(-Inf, -1, 1, Inf), labels = FALSE) - 1
seen <- seq_len(n) <= 120

repeated <- function(times, draw, target, ...) {
  sapply(seq_len(times), function(i) as.numeric(as.character(draw(target, seen, x, ...))))
}
moments <- function(...) {
  draws <- repeated(...)
  list(
    calls = ncol(draws), mean = rowMeans(draws), sd = apply(draws, 1, sd),
    between = sd(colMeans(draws))
  )
}
leaf_mates <- function(...) {
  apply(repeated(400, mice.impute.cart, y, ...), 1, function(d) sort(unique(d)), simplify = FALSE)
}
draws <- list(
  rf = moments(1000, mice.impute.rf, y),
  rf_group = moments(1000, mice.impute.rf, factor(group)),
  midastouch = moments(2000, mice.impute.midastouch, y),
  midastouch_1 = moments(2000, mice.impute.midastouch, y, midas.kappa = 1),
  lasso.norm = moments(300, mice.impute.lasso.norm, y),
  lasso.select.norm = moments(300, mice.impute.lasso.select.norm, y),
  lasso.logreg = moments(300, mice.impute.lasso.logreg, factor(flag)),
  lasso.select.logreg = moments(300, mice.impute.lasso.select.logreg, factor(flag))
)

weights <- rep(1:4, length.out = n)
penalties <- 0.3 * 0.75^(0:14)
path <- glmnet::glmnet(
  x, flag, "binomial", weights, lambda = penalties, standardize = FALSE, thresh = 1e-14
)
tuned <- glmnet::cv.glmnet(x, flag, weights, family = "binomial", foldid = rep(1:5, each = n / 5))

versions <- sapply(c("mice", "rpart", "ranger", "glmnet"), function(p) format(packageVersion(p)))
jsonlite::write_json(list(
  versions = c(list(R = format(getRversion())), versions),
  x = unname(x), y = y, flag = flag, group = group, draws = draws,
  cart = list(default = leaf_mates(), minbucket = leaf_mates(minbucket = 9), cp = leaf_mates(cp = 0.008)),
  logistic = list(
    weights = weights, penalties = penalties, path = unname(t(as.matrix(coef(path)))),
    loss = min(tuned$cvm), coef = unname(coef(tuned, "lambda.min")[, 1])
  )
), "trees.json", digits = 7, auto_unbox = TRUE)
