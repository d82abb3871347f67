# Reference values for the two-level methods: lme4's fits, and pooled results of R mice.
# Run from this folder: Rscript multilevel.R
suppressMessages({library(mice); library(lme4)})
set.seed(3)

# Unequal clusters, some of one row. `flat` has no cluster effect, so its variance is at 0.
g <- rep(1:30, rep(c(1, 3, 6, 10, 15, 19), 5))
n <- length(g)
u <- matrix(rnorm(90), 30) %*% chol(matrix(c(1, .3, 0, .3, .5, -.1, 0, -.1, .3), 3))
d <- data.frame(g = g, a = rnorm(n), b = rnorm(n), w = rnorm(30)[g])
eta <- with(d, 0.5 + (0.7 + u[g, 2]) * a + u[g, 3] * b - 0.4 * w + u[g, 1])
noise <- rnorm(n)
d <- round(cbind(
  d, y = eta + rnorm(n), flat = noise - 0.5 * ave(noise, g), steep = 100 * u[g, 1] + rnorm(n),
  yes = rbinom(n, 1, plogis(eta))
), 3)
mixed <- function(y, terms) {
  random <- paste(c("1", "a", "b")[1:terms], collapse = " + ")
  formula <- as.formula(sprintf("%s ~ a + b + w + (%s | g)", y, random))
  fit <- suppressMessages(if (y == "yes") {
    glmer(formula, d, binomial, control = glmerControl("bobyqa", tolPwrss = 1e-12))
  } else {
    lmer(formula, d, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))
  })
  list(
    y = y, terms = terms, coef = unname(fixef(fit)), sigma = sigma(fit),
    se = unname(sqrt(diag(as.matrix(vcov(fit))))),
    between = matrix(VarCorr(fit)$g, terms), effects = unname(as.matrix(ranef(fit)$g))
  )
}
fits <- list(
  linear = unname(Map(mixed, c("y", "y", "y", "flat", "steep"), c(1, 2, 3, 1, 1))),
  logistic = unname(Map(mixed, "yes", 1:2))
)

# The mean and SD, over completed tables, of the fixed effects and the intraclass correlation.
analysed <- function(imp, formula) {
  each <- sapply(complete(imp, "all"), function(table) {
    fit <- lmer(formula, table)
    between <- VarCorr(fit)[[1]][1, 1]
    c(fixef(fit), between / (between + sigma(fit)^2))
  })
  list(calls = ncol(each), mean = unname(rowMeans(each)), sd = unname(apply(each, 1, sd)))
}
chained <- function(data, methods, rows, m, maxit, ...) {
  codes <- 0 * make.predictorMatrix(data)
  for (name in names(rows)) codes[name, ] <- rows[[name]]
  mice(data, m = m, maxit = maxit, method = methods, predictorMatrix = codes, print = FALSE, ...)
}
# The identity priors suit only columns of about unit variance, so R is given those.
scaled <- function(data, columns) {
  data[columns] <- lapply(data[columns], function(x) as.vector(scale(x)))
  data
}

pop <- popmis[c("school", "popular", "sex", "texp")]
single <- function(method, codes, m) {
  imp <- chained(pop, c("", method, "", ""), list(popular = codes), m, 1)
  analysed(imp, popular ~ sex + texp + (1 | school))
}
popmis <- list(
  `2l.pan` = single("2l.pan", c(-2, 0, 2, 1), 60),
  `2l.lmer` = single("2l.lmer", c(-2, 0, 2, 1), 60),
  `2l.norm` = single("2l.norm", c(-2, 0, 2, 2), 40)
)

pupils <- scaled(brandsma[c("sch", "lpo", "iqv", "ses", "ssi")], c("lpo", "iqv", "ses", "ssi"))
rows <- list(
  lpo = c(-2, 0, 3, 3, 1), iqv = c(-2, 3, 0, 3, 1), ses = c(-2, 3, 3, 0, 1), ssi = c(-2, 1, 1, 1, 0)
)
both <- chained(pupils, c("", rep("2l.pan", 3), "2lonly.norm"), rows, 30, 4, paniter = 100)
joint <- function(data, method) {
  formula <- as.formula(paste(paste(names(data)[-1], collapse = " + "), "~ 1 + (1 | sch)"))
  chain <- method(data, formula = formula, n.burn = 300, n.iter = 20, m = 30, silent = TRUE)
  tables <- c(list(data), mitml::mitmlComplete(chain, "all"))
  long <- do.call(rbind, lapply(0:30, function(i) cbind(.imp = i, tables[[i + 1]][names(data)])))
  as.mids(long, .id = NA)
}
mixed_kinds <- cbind(pupils[1:3], sex = factor(brandsma$sex))
brandsma <- list(
  chained = analysed(both, lpo ~ iqv + ses + ssi + (1 | sch)),
  panImpute = analysed(joint(pupils[1:4], mitml::panImpute), lpo ~ iqv + ses + (1 | sch)),
  jomoImpute = analysed(joint(mixed_kinds, mitml::jomoImpute), lpo ~ iqv + sex + (1 | sch))
)

packages <- c("mice", "lme4", "pan", "jomo", "mitml")
jsonlite::write_json(list(
  versions = c(R = as.character(getRversion()), sapply(packages, packageDescription, fields = "Version", simplify = FALSE)),
  data = as.list(d), fits = fits, popmis = popmis, brandsma = brandsma
), "multilevel.json", digits = I(8), auto_unbox = TRUE)
