# Generates the data of the examples in normal/, churn/ and mixture/. Run it here: Rscript generate.R
set.seed(1)

y <- round(rnorm(20, mean = 3, sd = 2), 2)
writeLines(sprintf('{"sigma": 2, "y": [%s]}', paste(y, collapse = ", ")), "normal/normal.json")

n <- 3000
alpha <- c(basic = -0.5, family = -1.2, premium = -1.8)
beta <- c(-0.04, 0.02, 0.35)
customers <- data.frame(customer = sprintf("C%04d", 1:n),
                        plan = sample(names(alpha), n, replace = TRUE, prob = c(0.5, 0.3, 0.2)),
                        tenure = sample(1:72, n, replace = TRUE),
                        monthly_charge = round(runif(n, 15, 95), 2),
                        support_calls = rpois(n, 1.5))
customers$churned <- rbinom(n, 1, plogis(alpha[customers$plan] + as.matrix(customers[3:5]) %*% beta))
write.csv(customers, "churn/customers.csv", row.names = FALSE, quote = FALSE)
# The tests compare the posterior with this fit.
print(coef(summary(glm(churned ~ 0 + plan + tenure + monthly_charge + support_calls, binomial, customers))))

fast <- runif(500) < 0.7
milliseconds <- round(rnorm(500, ifelse(fast, 30, 70), ifelse(fast, 5, 10)), 1)
write.csv(data.frame(milliseconds), "mixture/times.csv", row.names = FALSE, quote = FALSE)
