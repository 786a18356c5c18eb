# Fills in the expected values of the tables in this folder: run `Rscript refresh.R` here, and read the diff.
#
# A row is `EXPRESSION => RESULT`, where the expression is .dam with `Inf` and `NaN` as literals. The result is
# a number, `SIZES : NUMBERS` (a matrix by column), `reject` or `error`. If `  # CODE` follows, the result is
# that R code's. The other results are limits, exact values or conventions of Stan.

spell <- function(value) {
  sizes <- if (is.null(dim(value))) length(value) else dim(value)
  numbers <- vapply(as.numeric(value), function(x) format(x, digits = 16), "")
  paste(c(if (length(value) != 1) c(sizes, ":"), numbers), collapse = " ")
}

for (file in list.files(pattern = "\\.txt$")) {
  lines <- readLines(file)
  for (i in grep(" => .*  # ", lines)) {
    code <- sub(".*  # ", "", lines[i])
    lines[i] <- paste0(sub(" => .*", "", lines[i]), " => ", spell(eval(parse(text = code))), "  # ", code)
  }
  writeLines(lines, file)
}
