# Generates the data of the models here. Run it in this folder: Rscript generate.R
set.seed(1)

writeLines(sprintf('{"y": [%s]}', paste(sample(rep(1:0, c(32, 68))), collapse = ", ")), "beta_binomial.json")

x <- matrix(round(rnorm(5000), 3), 1000, dimnames = list(NULL, paste0("x", 1:5)))
y <- rbinom(1000, 1, plogis(0.5 + x %*% c(1, -1, 0.5, -0.5, 0)))
write.csv(data.frame(x, y), "logistic.csv", row.names = FALSE, quote = FALSE)

component <- sample(3, 1000, replace = TRUE, prob = c(0.1, 0.65, 0.25))
y <- round(rnorm(1000, c(-10, 0, 15)[component], c(2, 5, 5)[component]), 3)
write.csv(data.frame(y), "mixture.csv", row.names = FALSE, quote = FALSE)
