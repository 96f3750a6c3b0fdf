"""The publications that a paragraph of methods may cite."""

_SAGMB = "Statistical Applications in Genetics and Molecular Biology"

REFERENCES = {
    "blanchard": "Blanchard G, Neuvial P, Roquain E (2020). Post hoc confidence bounds on false "
    "positives using reference families. Annals of Statistics 48, 1281-1303.",
    "cox": "Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical "
    "Society B 34, 187-220.",
    "dag": "Meijer RJ, Goeman JJ (2015). A multiple testing method for hypotheses structured in a "
    "directed acyclic graph. Biometrical Journal 57, 123-143.",
    "exploratory": "Goeman JJ, Solari A (2011). Multiple testing for exploratory research. "
    "Statistical Science 26, 584-597.",
    "global": "Goeman JJ, van de Geer SA, de Kort F, van Houwelingen HC (2004). A global test for "
    "groups of genes: testing association with a clinical outcome. Bioinformatics 20, 93-99.",
    "guo-romano": "Guo W, Romano JP (2007). A generalized Sidak-Holm procedure and control of "
    f"generalized error rates under independence. {_SAGMB} 6, Article 3.",
    "hommel": "Hommel G (1988). A stagewise rejective multiple test procedure based on a modified "
    "Bonferroni test. Biometrika 75, 383-386.",
    "inheritance": "Goeman JJ, Finos L (2012). The inheritance procedure: multiple testing of "
    f"tree-structured hypotheses. {_SAGMB} 11(1).",
    "lehmann-romano": "Lehmann EL, Romano JP (2005). Generalizations of the familywise error "
    "rate. Annals of Statistics 33, 1138-1154.",
    "ordered": "Finos L, Farcomeni A. k-FWER control without multiplicity correction, with "
    "application to detection of genetic determinants of multiple sclerosis in Italian twins. "
    "Department of Statistical Sciences, University of Padua.",
    "region": "Meijer RJ, Krebs TJP, Goeman JJ (2015). A region-based multiple testing method for "
    f"hypotheses ordered in space or time. {_SAGMB} 14, 1-19.",
    "simes": "Goeman JJ, Meijer RJ, Krebs TJP, Solari A (2019). Simultaneous control of all false "
    "discovery proportions in large-scale multiple hypothesis testing. Biometrika 106, 841-856.",
    "smyth": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing "
    f"differential expression in microarray experiments. {_SAGMB} 3, Article 3.",
    "westfall": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: Examples and "
    "Methods for p-Value Adjustment. Wiley, New York.",
}
