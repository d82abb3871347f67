# Answer requests on standard input with the imputed cells, column by column. A request has two
# lines: the call to make; then the seed, m and the table's numbers.
# Arguments: "label:kind:levels" for each column.
suppressMessages(library(mice))
columns <- strsplit(commandArgs(TRUE), ":")

read_table <- function(numbers) {
  d <- as.data.frame(matrix(numbers, ncol = length(columns)))
  names(d) <- sapply(columns, `[`, 1)
  for (column in columns) {
    if (column[2] != "numeric") {
      levels <- seq_len(as.integer(column[3])) - 1
      d[[column[1]]] <- factor(d[[column[1]]], levels, ordered = column[2] == "ordered")
    }
  }
  d
}

as_numbers <- function(v) if (is.numeric(v)) as.vector(v) else as.numeric(as.character(v))

# The whole of mice.
chained <- function(...) {
  unlist(lapply(mice(d, m = m, printFlag = FALSE, ...)$imp, function(v) lapply(v, as_numbers)))
}

# One method alone, which is all that mice runs for one incomplete column, at a tenth of the cost.
alone <- function(method, ...) {
  target <- which(sapply(d, anyNA))
  y <- d[[target]]
  x <- as.matrix(d[-target])
  impute <- get(paste0("mice.impute.", method))
  unlist(lapply(seq_len(m), function(i) as_numbers(impute(y, !is.na(y), x, ...))))
}

areg <- function(...) {
  fit <- Hmisc::aregImpute(reformulate(names(d)), d, n.impute = m, pr = FALSE, ...)
  unlist(fit$imputed)
}

input <- file("stdin", "r")
while (length(request <- readLines(input, 2))) {
  numbers <- scan(text = request[2], na.strings = "nan", quiet = TRUE)
  set.seed(numbers[1])
  m <- numbers[2]
  d <- read_table(numbers[-(1:2)])
  answer <- tryCatch(
    sprintf("%.17g", suppressWarnings(eval(str2lang(request[1])))),
    error = function(e) c("error", gsub("\n", " ", conditionMessage(e)))
  )
  writeLines(paste(c("answer", answer), collapse = " "))
  flush(stdout())
}
