# Time R mice or Hmisc. Arguments: a CSV file and a JSON file that describes the job.
# Prints, as JSON, the version and the seconds of each run.
args <- commandArgs(TRUE)
job <- jsonlite::fromJSON(args[2])
data <- read.csv(args[1], na.strings = "")
for (name in names(job$levels)) {
  data[[name]] <- factor(data[[name]], job$levels[[name]], ordered = name %in% job$ordered)
}

run_mice <- function(data, sweeps) {
  settings <- list(data, m = job$m, maxit = sweeps, printFlag = FALSE, seed = 1)
  if (!is.null(job$codes)) {
    codes <- matrix(0, ncol(data), ncol(data), dimnames = list(names(data), names(data)))
    codes[job$target, names(job$codes)] <- unlist(job$codes)
    settings$predictorMatrix <- codes
    settings$method <- ifelse(names(data) == job$target, job$method, "")
  } else if (!is.null(job$method)) {
    settings$method <- job$method
  }
  do.call(mice::mice, settings)
}

# Hmisc runs one chain, of burnin + n.impute iterations.
run_hmisc <- function(data, sweeps) {
  Hmisc::aregImpute(reformulate(names(data)), data, n.impute = 1, burnin = sweeps - 1, pr = FALSE)
}

run <- if (job$package == "mice") run_mice else run_hmisc
seconds <- function(data, sweeps) {
  system.time(suppressMessages(suppressWarnings(run(data, sweeps))))[["elapsed"]]
}

warm_up <- if (nrow(data) > 2000) data[1:2000, seq_len(min(ncol(data), 20))] else data
invisible(seconds(warm_up, 1))
# Where few sweeps are run, R's set-up would weigh on them, so it is left out.
set_up <- if (job$without_set_up) seconds(data, 0) else 0
runs <- numeric()
while (length(runs) < job$most_runs && sum(runs) < job$budget) {
  runs <- c(runs, seconds(data, job$sweeps))
}
version <- as.character(packageVersion(job$package))
cat(jsonlite::toJSON(list(version = version, runs = I(runs - set_up)), auto_unbox = TRUE, digits = 6))
