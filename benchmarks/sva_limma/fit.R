# Rscript fit.R FOLDER: for each NAME.values.tsv with its NAME.sheet.tsv, write NAME.p.tsv.
# The sheet's first column is tested, and the others are covariates. sva runs at its defaults.
suppressPackageStartupMessages({
  library(limma)
  library(sva)
})

pvalues <- function(values, design) eBayes(lmFit(values, design))$p.value[, 2]

for (path in Sys.glob(file.path(commandArgs(TRUE)[1], "*.values.tsv"))) {
  values <- as.matrix(read.delim(path))
  design <- model.matrix(~., read.delim(sub("values.tsv$", "sheet.tsv", path)))
  set.seed(0)
  # sva takes no row that has a gap or is constant.
  varying <- values[which(apply(values, 1, var) > 0), ]
  capture.output(found <- sva(varying, design, design[, -2, drop = FALSE]))
  adjusted <- if (found$n.sv > 0) cbind(design, found$sv) else design
  p <- data.frame(
    limma = pvalues(values, design), sva = pvalues(values, adjusted), variables = found$n.sv
  )
  write.table(p, sub("values.tsv$", "p.tsv", path), sep = "\t", row.names = FALSE)
}
