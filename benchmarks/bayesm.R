# bayesm on the tables that common.py leaves in the working folder. One concept a task means a regression.
library(bayesm)
numbers <- as.numeric(commandArgs(trailingOnly = TRUE))
concepts <- numbers[1]
df <- numbers[2]
mcmc <- list(R = numbers[3], keep = numbers[4], nprint = 0)
table <- function(name) unname(as.matrix(read.table(paste0(name, ".txt"))))
components <- numbers[5]
rows <- table("rows")
scale <- table("scale")
size <- nrow(scale)

people <- lapply(unname(split(seq_len(nrow(rows)), rows[, 1])), function(own) {
  y <- rows[own, 2]
  list(y = if (concepts > 1) apply(matrix(y, concepts), 2, which.max) else y, X = rows[own, -(1:2)])
})
set.seed(1)
if (concepts > 1) {
  data <- list(p = concepts, lgtdata = people)
  if (file.exists("z.txt")) data$Z <- table("z")
  prior <- list(ncomp = components, nu = df, V = scale)
  time <- system.time(fit <- rhierMnlRwMixture(data, prior, mcmc))
  population <- function(draw) c(draw[[1]]$mu, colSums(solve(draw[[1]]$rooti)^2))
  draws <- cbind(t(sapply(fit$nmix$compdraw, population)), fit$Deltadraw)
  if (components > 1) {
    # Labels switch, so these are the moments of the respondents themselves.
    moments <- function(beta) c(colMeans(beta), apply(beta, 2, var))
    draws <- cbind(t(apply(fit$betadraw, 3, moments)), apply(fit$nmix$probdraw, 1, max))
  }
} else {
  prior <- list(nu = df, V = scale, nu.e = size, ssq = rep(1, length(people)))
  time <- system.time(fit <- rhierLinearModel(list(regdata = people), prior, mcmc))
  draws <- cbind(fit$Deltadraw, fit$Vbetadraw[, seq(1, size^2, by = size + 1)])
}
write.table(draws, "draws.txt", row.names = FALSE, col.names = FALSE)
cat(time[["elapsed"]], file = "seconds.txt")
