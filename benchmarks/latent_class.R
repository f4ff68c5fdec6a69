# flexmix on a coded design. Run by latent_class.py, in the folder that holds rows.txt.
# Arguments: the number of classes, and the number of starts.
suppressMessages(library(flexmix))
suppressMessages(library(survival))
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
rows <- read.table("rows.txt")
columns <- paste0("x", seq_len(ncol(rows) - 3))
names(rows) <- c("respondent", "task", "chosen", columns)
formula <- as.formula(paste("chosen ~", paste(columns, collapse = " + "), "| respondent"))

# By default flexmix drops a class that falls below 5%, which would change the model.
one_start <- function(start) {
  flexmix(formula, data = rows, k = arguments[1], model = FLXMRcondlogit(strata = ~task),
          control = list(minprior = 0))@logLik
}
set.seed(1)
seconds <- system.time(values <- sapply(seq_len(arguments[2]), one_start))[["elapsed"]]
writeLines(sprintf("%.6f", c(seconds, values)), "found.txt")
